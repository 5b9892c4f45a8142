"""Examples as they come from a reader, checked once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, size_text

MOST_CELLS = 2_000_000_000
MOST_FEATURES = 1_000_000


@dataclass(frozen=True)
class Rows:
    features: Array  # [rows, features]
    labels: Array  # [rows], numbers or text
    sites: Array | None = None  # [rows], who holds each
    names: list[str] | None = None  # of the features
    chosen: Array | None = None  # the features' positions in the source, if some were left out
    source_width: int = 0

    def take(self, index: Array) -> "Rows":
        sites = None if self.sites is None else self.sites[index]
        return replace(self, features=self.features[index], labels=self.labels[index], sites=sites)


def check_size(rows: int, features: int, source: object) -> None:
    if rows * features > MOST_CELLS or features > MOST_FEATURES:
        raise InputError(
            f"{source} has {rows:,} rows of {features:,} features, which would take "
            f"{size_text(8 * rows * features)}. The limits are {MOST_FEATURES:,} features and "
            f"{MOST_CELLS:,} values. Use fewer rows or features."
        )


def checked_rows(features: Any, labels: Any, source: object) -> Rows:
    """Rows from anything array-like, or an error that names `source` and the first bad value."""
    if scipy.sparse.issparse(features):
        check_size(features.shape[0], features.shape[1], source)
        features = features.toarray()
    try:
        table, column = np.asarray(features), np.asarray(labels)
        if table.dtype.kind not in "biufc":
            table = table.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"X in {source} must be a table of numbers: {error}.") from None
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if table.ndim == 0 or column.ndim != 1 or len(table) != len(column) or not table.size:
        raise InputError(
            f"{source} needs X of shape [rows, features] and y of shape [rows], with at least one "
            f"row and one feature. It has X {list(table.shape)} and y {list(column.shape)}."
        )
    if "c" in (table.dtype.kind, column.dtype.kind):
        raise InputError(f"{source} holds complex numbers. Give the two parts as real features.")
    table = table.reshape(len(table), -1)
    if column.dtype.kind == "O":
        column = _from_objects(column)
    for name, values in (("X", table), ("y", column)):
        if values.dtype.kind == "f" and not np.isfinite([values.min(), values.max()]).all():
            place = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{source} holds {values[tuple(place)]} at {name}{place.tolist()}. "
                "Remove such rows, or fill the values in."
            )
    return Rows(table, column)


def _from_objects(labels: Array) -> Array:
    missing = np.array([label is None or label != label for label in labels])
    return np.where(missing, np.nan, 0.0) if missing.any() else np.array(labels.tolist())
