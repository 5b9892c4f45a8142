"""Per-feature scaling, fitted on all training rows before the run."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import add

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.data.rows import Columns, Rows
from raydomd.data.settings import DataSettings
from raydomd.data.sparse_rows import RowStack, as_stack


@dataclass(frozen=True)
class Scaling:
    shift: Array
    divisor: Array
    intercept: bool
    columns: Columns = field(default_factory=Columns)
    fill: Array | None = None  # what stands in for each feature's gaps

    def as_arrays(self) -> dict[str, Array]:
        fields = vars(self) | vars(self.columns)
        fields["categories"] = json.dumps(self.columns.categories)
        del fields["columns"]
        return {name: np.asarray(value) for name, value in fields.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Scaling":
        categories = json.loads(str(arrays.get("categories", "{}")))
        columns = Columns(
            arrays["names"].tolist() if "names" in arrays else None,
            arrays.get("chosen"),
            int(arrays["source_width"]),
            {int(place): names for place, names in categories.items()},
        )
        return cls(
            arrays["shift"],
            arrays["divisor"],
            bool(arrays["intercept"]),
            columns,
            arrays.get("fill"),
        )

    def apply(
        self, features: Matrix, order: Array, dtype: DTypeLike, out: Array | None = None
    ) -> RowStack:
        """The rows named by `order`, scaled, with a last column of ones for an intercept."""
        if scipy.sparse.issparse(features):
            return self._sparse(features[order], dtype)
        width = features.shape[1]
        scaled = np.empty((len(order), width + self.intercept), dtype) if out is None else out
        scaled[:, width:] = 1
        with np.errstate(over="ignore"):
            for some in cut(len(order), CHUNK_ELEMENTS // width):
                rows = features[order[some]]
                rows = rows if self.fill is None else np.where(np.isnan(rows), self.fill, rows)
                scaled[some, :width] = (rows - self.shift) / self.divisor
        _require_finite(scaled)
        return scaled

    def _sparse(self, rows: Matrix, dtype: DTypeLike) -> RowStack:
        """`rows` is a copy. There is no shift."""
        if self.fill is not None:
            rows.data = np.where(np.isnan(rows.data), self.fill[rows.indices], rows.data)
        with np.errstate(over="ignore"):
            rows.data = (rows.data / self.divisor[rows.indices]).astype(dtype, copy=False)
        _require_finite(rows.data)
        if self.intercept:
            ones = scipy.sparse.csr_array(np.ones((rows.shape[0], 1), dtype))
            rows = scipy.sparse.hstack([rows, ones], format="csr")
        return as_stack(rows)


def _require_finite(scaled: Array) -> None:
    if not np.isfinite([scaled.min(initial=0), scaled.max(initial=0)]).all():
        raise InputError(
            f'The data has values too large for {scaled.dtype}. Set data.scale = "max-abs".'
        )


@dataclass(frozen=True)
class Moments:
    """All that scaling needs to know of some rows. Those of several sets of rows add up."""

    count: int
    known: Array  # how many of them have no gap in each feature, or in all alike
    mean: Array
    squares: Array  # the sum of squared distances from the mean
    low: Array
    high: Array

    @classmethod
    def of(cls, features: Matrix, among: Array) -> "Moments":
        if scipy.sparse.issparse(features):
            return cls._of_sparse(features[among])
        chunks = cut(len(among), 4 * CHUNK_ELEMENTS // features.shape[1])
        return reduce(add, (cls._of_dense(features[among[some]].astype(float)) for some in chunks))

    @classmethod
    def _of_dense(cls, rows: Array) -> "Moments":
        low, high, gaps = np.fmin.reduce(rows), np.fmax.reduce(rows), np.isnan(rows)
        known = len(rows) - gaps.sum(axis=0) if gaps.any() else np.array(len(rows))
        rows[gaps] = 0
        mean = rows.sum(axis=0) / np.maximum(known, 1)
        rows -= mean
        rows[gaps] = 0
        with np.errstate(over="ignore"):
            return cls(len(rows), known, mean, np.square(rows).sum(axis=0), low, high)

    @classmethod
    def _of_sparse(cls, rows: Matrix) -> "Moments":
        """Sparse rows are never centred, so their squares and their exact range are not needed."""
        (count, width), gaps = rows.shape, np.isnan(rows.data)
        known = (
            count - np.bincount(rows.indices[gaps], minlength=width)
            if gaps.any()
            else np.array(count)
        )
        indices, values = rows.indices[~gaps], rows.data[~gaps]
        mean, largest = np.bincount(indices, values, width) / np.maximum(known, 1), np.zeros(width)
        np.maximum.at(largest, indices, np.abs(values))
        return cls(count, known, mean, np.zeros(1), np.zeros(1), largest)

    def __add__(self, other: "Moments") -> "Moments":
        known, apart = self.known + other.known, other.mean - self.mean
        return Moments(
            self.count + other.count,
            known,
            self.mean + apart * (other.known / np.maximum(known, 1)),
            self.squares
            + other.squares
            + apart**2 * (self.known * other.known / np.maximum(known, 1)),
            np.fmin(self.low, other.low),
            np.fmax(self.high, other.high),
        )


def needs_moments(settings: DataSettings) -> bool:
    return settings.scale != "none" or settings.missing == "fill"


def fit_scaling(like: Rows, moments: Moments | None, settings: DataSettings) -> Scaling:
    """`like` is any rows with the source's columns. Without moments, nothing is scaled."""
    width, scale = like.features.shape[1], settings.scale
    shift, divisor = np.zeros(width), np.ones(width)
    fill = None if settings.missing != "fill" else moments.mean if moments else shift
    if moments and (empty := np.flatnonzero(np.atleast_1d(moments.known) == 0)).size:
        warnings.warn(
            f"No training row has a value for feature {empty[0] + 1:,}, so it is filled with 0. If "
            "it is a formula, open the workbook and save it; else leave it out with data.drop.",
            stacklevel=1,
        )
    if moments and settings.centres:
        shift = moments.mean
    if moments and scale == "standard":
        divisor = np.sqrt(moments.squares / moments.count) * (moments.high != moments.low)
    if moments and scale in ("max-abs", "center-max-abs"):
        divisor = np.maximum(moments.high, -moments.low)
    return Scaling(
        shift, np.where(divisor > 0, divisor, 1.0), settings.intercept, like.columns, fill
    )
