"""Whether rows are held sparse or dense."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Matrix
from raydomd.base.errors import InputError, size_text
from raydomd.data.rows import Rows
from raydomd.data.settings import DataSettings
from raydomd.formats.limits import check_size, fits_dense

DENSEST = 0.1  # with more of its values stored, dense products are quicker
SMALL_BYTES = 32e6  # and so they are for rows this small
MOST_CENTRED_BYTES = 256e6


def stored_values(features: Matrix) -> int:
    return int(features.size)  # which, for a sparse matrix, leaves out the zeros


def holds_sparse(rows: int, width: int, stored: int, settings: DataSettings, source: str) -> bool:
    size = 8 * rows * width
    if settings.sparse == "auto":
        is_thin = stored < DENSEST * rows * width
        most = MOST_CENTRED_BYTES if settings.centres else SMALL_BYTES
        is_sparse = (is_thin and size > most) or (
            stored < rows * width and not fits_dense(1, width)
        )
    else:
        is_sparse = settings.sparse
    if is_sparse and settings.centres:
        dense = ""
        if fits_dense(rows, width):
            dense = f", or data.sparse = false to spend the {size_text(size)}"
        raise InputError(
            f'{source} has sparse rows, and data.scale = "{settings.scale}" would fill in all '
            f'their zeros. Set data.scale = "max-abs", which keeps them{dense}.'
        )
    return is_sparse


def held(rows: Rows, is_sparse: bool) -> Rows:
    features = rows.features
    if is_sparse == scipy.sparse.issparse(features):
        return rows
    if is_sparse:
        return replace(rows, features=scipy.sparse.csr_array(np.asarray(features, float)))
    check_size(features.shape[0], features.shape[1], rows.reading.source)
    return replace(rows, features=features.toarray())


def stacked(matrices: list[Matrix]) -> Matrix:
    if scipy.sparse.issparse(matrices[0]):
        return scipy.sparse.vstack(matrices, format="csr")
    return np.concatenate(matrices)
