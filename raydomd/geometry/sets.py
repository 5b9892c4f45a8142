"""The built-in sets. Each constrains the columns of [..., features, outputs] one by one."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.geometry.feasible import FeasibleSet


@dataclass(frozen=True)
class SizedSet(FeasibleSet):
    """One that geometry.radius scales."""

    radius: float = 1.0
    _is_centred: ClassVar[bool] = True

    def inner_radius(self, features: int) -> float:
        return self.radius

    def shrunk(self, margin: float, features: int) -> "SizedSet":
        return replace(self, radius=self.radius * (1 - margin / self.inner_radius(features)))

    def is_near_edge(self, points: Array) -> Array:
        longer = 1.02 * points
        return np.asarray((self.project(longer.copy()) != longer).any(axis=-2))

    def reach(self, features: int, outputs: int) -> float:
        return self.radius * math.sqrt(outputs)

    def _require_fit(self, features: int, outputs: int) -> None:
        pass


class Everywhere(SizedSet):
    def project(self, points: Array) -> Array:
        return points

    def support(self, direction: Array) -> Array:
        return np.full_like(direction[..., 0, :], math.inf)

    def lowest(self, direction: Array) -> Array:
        raise InputError(
            'A linear function has no minimiser with geometry.set = "none". Choose a bounded set.'
        )

    def inner_radius(self, features: int) -> float:
        return math.inf

    def reach(self, features: int, outputs: int) -> float:
        return math.inf


class Ball(SizedSet):
    def project(self, points: Array) -> Array:
        if points.shape[-1] == 1:  # einsum is slow to start, and vecdot slow across strides
            squares = np.vecdot(points.mT, points.mT)
        else:
            squares = np.einsum("...ij,...ij->...j", points, points)
        if not squares.flat[squares.argmax()] <= self.radius * self.radius:
            norms = np.sqrt(squares)
            if (overflowed := np.isinf(norms)).any():
                norms = np.where(overflowed, np.hypot.reduce(points, axis=-2), norms)
            points *= (self.radius / np.maximum(norms, self.radius))[..., None, :]
        return points

    def support(self, direction: Array) -> Array:
        return np.asarray(self.radius * np.sqrt(np.vecdot(direction.mT, direction.mT)))

    def lowest(self, direction: Array) -> Array:
        norms = np.linalg.norm(direction, axis=-2, keepdims=True)
        return np.asarray(-self.radius * direction / np.where(norms > 0, norms, 1))


class Box(SizedSet):
    def project(self, points: Array) -> Array:
        return np.clip(points, -self.radius, self.radius, out=points)

    def support(self, direction: Array) -> Array:
        return np.asarray(self.radius * np.vecdot(direction.mT, np.sign(direction).mT))

    def lowest(self, direction: Array) -> Array:
        return np.asarray(-self.radius * np.sign(direction))

    def reach(self, features: int, outputs: int) -> float:
        return self.radius * math.sqrt(features * outputs)


class Simplex(SizedSet):
    _is_centred = False

    def project(self, points: Array) -> Array:
        return _onto_simplex(points, self.radius)

    def support(self, direction: Array) -> Array:
        return np.asarray(self.radius * direction.max(axis=-2))

    def lowest(self, direction: Array) -> Array:
        return self.radius * _first_largest(-direction)

    def inner_radius(self, features: int) -> float:
        return 0.0

    def is_near_edge(self, points: Array) -> Array:
        """Whoever asks for a simplex means its sum."""
        return np.zeros_like(points[..., 0, :], bool)

    # Here ‖w‖₁ is the same everywhere.
    def prox(self, points: Array, l1: float | Array) -> Array:
        return self.project(points)

    def penalised_support(self, direction: Array, l1: float) -> Array:
        return self.support(direction - l1)


class L1Ball(SizedSet):
    def project(self, points: Array) -> Array:
        sizes = np.abs(points)
        outside = sizes.sum(axis=-2, keepdims=True) > self.radius
        if outside.any():
            np.copysign(_onto_simplex(sizes, self.radius), points, out=points, where=outside)
        return points

    def support(self, direction: Array) -> Array:
        return np.asarray(self.radius * np.abs(direction).max(axis=-2))

    def lowest(self, direction: Array) -> Array:
        return np.asarray(-self.radius * np.sign(direction) * _first_largest(np.abs(direction)))

    def inner_radius(self, features: int) -> float:
        return self.radius / math.sqrt(features)


def _first_largest(values: Array) -> Array:
    """1 at each column's largest entry, and 0 elsewhere."""
    places = np.arange(values.shape[-2])[:, None]
    return np.asarray(places == values.argmax(axis=-2, keepdims=True), values.dtype)


def _onto_simplex(points: Array, total: float) -> Array:
    """Lower each column by the one level that leaves `total` above zero."""
    # Measuring from the top keeps `total` from being lost beside huge entries.
    points = points - points.max(axis=-2, keepdims=True)
    sums = np.cumsum(np.flip(np.sort(points, axis=-2), axis=-2), axis=-2)
    counts = np.arange(1, points.shape[-2] + 1, dtype=points.dtype)[:, None]
    return np.asarray(np.maximum(points - ((sums - total) / counts).max(axis=-2, keepdims=True), 0))


SETS: dict[str, type[SizedSet]] = {
    "ball": Ball,
    "box": Box,
    "l1-ball": L1Ball,
    "simplex": Simplex,
    "none": Everywhere,
}
