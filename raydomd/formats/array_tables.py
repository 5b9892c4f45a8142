"""Arrays X and y as a table."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError, brief
from raydomd.formats.limits import check_size, check_sparse_size
from raydomd.formats.tables import LazyColumns, Table, matrix_column


def array_table(features: Any, labels: Any, source: Path | str) -> Table:
    """From anything array-like. Without labels, one of its columns may be the label."""
    matrix = _matrix(features, source)
    height, width = matrix.shape
    columns = LazyColumns(width, lambda index: pa.array(matrix_column(matrix, index)))
    given = None if labels is None else label_array(labels, height, source)
    return Table(source, None, columns, height, np.ones(width, bool), _place, matrix, given)


def _place(row: int) -> str:
    return f"row {row + 1} (index {row})"


def label_array(labels: Any, height: int, source: Path | str) -> Array:
    """One for each row. Those that are missing are masked."""
    try:
        values = labels.toarray() if scipy.sparse.issparse(labels) else np.asarray(labels)
    except (TypeError, ValueError) as error:
        raise InputError(f"y in {source} must be one label per row: {brief(error, 120)}.") from None
    if values.shape not in ((height,), (height, 1)):
        raise InputError(
            f"{source} needs X of shape [rows, features] and y of shape [rows]. X has {height:,} "
            f"rows, and y has the shape {list(values.shape)}."
        )
    values = values.ravel()
    gaps = (
        np.ma.getmaskarray(labels).ravel()
        if np.ma.isMaskedArray(labels)
        else np.zeros(height, bool)
    )
    if values.dtype.kind in "OT":
        gaps = gaps | _are_gaps(values)
        known = values[~gaps].tolist()
        values = np.where(gaps, known[0] if known else 0, values.astype(object))
        if not all(np.isscalar(each) or hasattr(each, "__float__") for each in known):
            raise InputError(
                f"y in {source} must be one number or name per row. Convert it to such."
            )
        values = np.array(values.tolist())
        values = values.astype(float) if values.dtype.kind == "O" else values
    if values.dtype.kind == "c":
        raise InputError(f"y in {source} holds complex numbers. Give real ones, or names.")
    if values.dtype.kind == "f":
        if (infinite := np.isinf(values) & ~gaps).any():
            raise InputError(
                f"{source} has an infinite label in {_place(int(infinite.argmax()))}. Correct it."
            )
        gaps = gaps | np.isnan(values)
    return np.ma.array(values, mask=gaps) if gaps.any() else values


def _are_gaps(objects: Array) -> Array:
    """None, NaN, and pandas' NA, which is not even unequal to itself."""

    def is_gap(each: Any) -> bool:
        same = each == each
        return (
            each is None or not isinstance(same, bool | np.bool_ | np.ndarray) or not np.all(same)
        )

    return np.array([*map(is_gap, objects.flat)], bool).reshape(objects.shape)


def _matrix(features: Any, source: Path | str) -> Matrix:
    is_sparse = scipy.sparse.issparse(features)
    try:
        matrix = features if is_sparse else np.asarray(features)
        if matrix.dtype.kind == "O":
            matrix = np.where(_are_gaps(matrix), np.nan, matrix)
        if matrix.dtype.kind not in "biufc":
            matrix = matrix.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"X in {source} must be a table of numbers: {brief(error, 120)}. For text, give a "
            "DataFrame and set data.categories."
        ) from None
    if matrix.dtype.kind == "c":
        raise InputError(f"{source} holds complex numbers. Give the two parts as real features.")
    if not matrix.ndim or not math.prod(matrix.shape):
        raise InputError(
            f"{source} needs X of shape [rows, features], with at least one row and one feature. "
            f"It has {list(matrix.shape)}."
        )
    height, width = matrix.shape[0], math.prod(matrix.shape[1:])
    if is_sparse:
        check_sparse_size(width, source)
        matrix = scipy.sparse.csr_array(matrix.reshape(height, width), dtype=float)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()  # the caller's must stay as it is
            matrix.sum_duplicates()
        return matrix
    check_size(height, width, source)
    if np.ma.is_masked(features):
        matrix = np.where(np.ma.getmaskarray(features), np.nan, matrix)
    return matrix.reshape(height, width)
