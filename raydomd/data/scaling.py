"""Per-feature scaling, fitted on all training rows before the run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.data.rows import Rows
from raydomd.data.settings import Scale


@dataclass(frozen=True)
class Scaling:
    shift: Array
    divisor: Array
    intercept: bool
    # How to find the features among a source's columns: by name, or else by position.
    names: list[str] | None = None
    chosen: Array | None = None
    source_width: int = 0

    def as_arrays(self) -> dict[str, Array]:
        return {name: np.asarray(value) for name, value in vars(self).items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Scaling":
        kept = ("shift", "divisor", "chosen")
        fields: dict[str, Any] = {
            name: values if name in kept else values.tolist() for name, values in arrays.items()
        }
        return cls(**fields)

    def apply(
        self, features: Array, order: Array, dtype: DTypeLike, out: Array | None = None
    ) -> Array:
        """The rows named by `order`, scaled, with a last column of ones for an intercept."""
        width = features.shape[1]
        scaled = np.empty((len(order), width + self.intercept), dtype) if out is None else out
        scaled[:, width:] = 1
        with np.errstate(over="ignore"):
            for rows in cut(len(order), CHUNK_ELEMENTS // width):
                scaled[rows, :width] = (features[order[rows]] - self.shift) / self.divisor
        if not np.isfinite([scaled.min(), scaled.max()]).all():
            raise InputError(
                f'The data has values too large for {scaled.dtype}. Set data.scale = "max-abs".'
            )
        return scaled


@dataclass(frozen=True)
class Moments:
    """All that scaling needs to know of some rows. Those of several sets of rows add up."""

    count: int
    mean: Array
    squares: Array  # the sum of squared distances from the mean
    low: Array
    high: Array

    @classmethod
    def of(cls, features: Array, among: Array) -> "Moments":
        chunks = cut(len(among), 4 * CHUNK_ELEMENTS // features.shape[1])
        return reduce(add, (cls._of_all(features[among[some]].astype(float)) for some in chunks))

    @classmethod
    def _of_all(cls, rows: Array) -> "Moments":
        mean = rows.mean(axis=0)
        with np.errstate(over="ignore"):
            squares = np.square(rows - mean).sum(axis=0)
        return cls(len(rows), mean, squares, rows.min(axis=0), rows.max(axis=0))

    def __add__(self, other: "Moments") -> "Moments":
        count, apart = self.count + other.count, other.mean - self.mean
        return Moments(
            count,
            self.mean + apart * (other.count / count),
            self.squares + other.squares + apart**2 * (self.count * other.count / count),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )


def fit_scaling(layout: Rows, moments: Moments | None, scale: Scale, intercept: bool) -> Scaling:
    """`layout` is any rows with the source's columns. Without scaling, no moments are needed."""
    width = layout.features.shape[1]
    shift, divisor = np.zeros(width), np.ones(width)
    if moments and scale in ("standard", "center", "center-max-abs"):
        shift = moments.mean
    if moments and scale == "standard":
        divisor = np.sqrt(moments.squares / moments.count) * (moments.high != moments.low)
    if moments and scale in ("max-abs", "center-max-abs"):
        divisor = np.maximum(moments.high, -moments.low)
    divisor = np.where(divisor > 0, divisor, 1.0)
    return Scaling(shift, divisor, intercept, layout.names, layout.chosen, layout.source_width)
