"""Per-feature scaling, fitted on all training rows before the run."""

from collections.abc import Mapping
from dataclasses import dataclass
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

    def apply(self, features: Array, order: Array, dtype: DTypeLike) -> Array:
        """The rows named by `order`, scaled, with a last column of ones for an intercept."""
        width = features.shape[1]
        scaled = np.ones((len(order), width + self.intercept), dtype)
        with np.errstate(over="ignore"):
            for rows in cut(len(order), CHUNK_ELEMENTS // width):
                scaled[rows, :width] = (features[order[rows]] - self.shift) / self.divisor
        if not np.isfinite(scaled).all():
            raise InputError(
                f'The data has values too large for {scaled.dtype}. Set data.scale = "max-abs".'
            )
        return scaled


def fit_scaling(source: Rows, scale: Scale, intercept: bool) -> Scaling:
    features = source.features
    shift, divisor = np.zeros(features.shape[1]), np.ones(features.shape[1])
    if scale in ("standard", "center", "center-max-abs"):
        shift = features.mean(axis=0, dtype=np.float64)
    if scale == "standard":
        chunks = cut(len(features), CHUNK_ELEMENTS // features.shape[1])
        squares = sum(((features[rows] - shift) ** 2).sum(axis=0) for rows in chunks)
        varies = features.max(axis=0) != features.min(axis=0)
        divisor = np.sqrt(squares / len(features)) * varies
    if scale in ("max-abs", "center-max-abs"):
        divisor = np.maximum(features.max(axis=0) * 1.0, features.min(axis=0) * -1.0)
    return Scaling(
        shift,
        np.where(divisor > 0, divisor, 1.0),
        intercept,
        source.names,
        source.chosen,
        source.source_width,
    )
