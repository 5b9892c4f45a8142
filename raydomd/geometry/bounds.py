"""The box between geometry.lower and geometry.upper."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.geometry.feasible import FAR, FeasibleSet


@dataclass(frozen=True, eq=False)
class Bounds(FeasibleSet):
    lower: Array  # [1 or features, 1], and perhaps infinite
    upper: Array
    radius: float = 1.0

    @classmethod
    def of(cls, lower: float | list[float], upper: float | list[float]) -> Self:
        low, high = (np.reshape(each, (-1, 1)).astype(float) for each in (lower, upper))
        if len({len(low), len(high)} - {1}) > 1:
            raise InputError(
                f"geometry.lower has {len(low):,} numbers and geometry.upper {len(high):,}. Give "
                "each one number, or one for each feature."
            )
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError(
                "geometry.lower is above geometry.upper, so the box is empty. A bound that is left "
                "out is ±geometry.radius, so set both."
            )
        ends = np.abs(np.concatenate([low, high]))
        return cls(low, high, float(ends.max(where=np.isfinite(ends), initial=0)) or 1.0)

    def project(self, points: Array) -> Array:
        return np.clip(points, self.lower, self.upper, out=points)

    def lowest(self, direction: Array) -> Array:
        low, middle, high = self._corners()
        corner = np.where(direction > 0, low, np.where(direction < 0, high, middle))
        return corner.astype(direction.dtype)

    def penalised_support(self, direction: Array, l1: float) -> Array:
        gains = [direction * corner - l1 * np.abs(corner) for corner in self._corners()]
        return np.asarray(np.max(gains, axis=0).sum(axis=-2))

    def inner_radius(self, features: int) -> float:
        return float((self.upper - self.lower).min()) / 2

    def shrunk(self, margin: float, features: int) -> "Bounds":
        return Bounds(self.lower + margin, self.upper - margin, self.radius)

    def reach(self, features: int, outputs: int) -> float:
        farthest = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return float(np.linalg.norm(np.broadcast_to(farthest, (features, outputs))))

    def _corners(self) -> list[Array]:
        """Each weight's ends, and its value nearest to 0."""
        far = FAR * self.radius
        return [np.clip(each, self.lower, self.upper) for each in (-far, 0.0, far)]

    def _require_fit(self, features: int, outputs: int) -> None:
        for key, bound in (("lower", self.lower), ("upper", self.upper)):
            if len(bound) not in (1, features):
                raise InputError(
                    f"geometry.{key} has {len(bound):,} numbers. Give one, or one for each of the "
                    f"{features:,} features, of which an intercept is the last."
                )
