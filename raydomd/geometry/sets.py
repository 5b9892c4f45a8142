"""Feasible sets. Each constrains every output's column of [..., features, outputs] on its own."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError


@dataclass(frozen=True)
class FeasibleSet(ABC):
    radius: float = 1.0

    @abstractmethod
    def project(self, points: Array) -> Array:
        """The nearest points of the set. May overwrite `points` and return them."""

    @abstractmethod
    def support(self, direction: Array) -> Array:
        """The largest ⟨direction, w⟩ over the set for each column, as [..., outputs]."""

    @abstractmethod
    def lowest(self, direction: Array) -> Array:
        """A point of the set with the least ⟨direction, w⟩."""

    def inner_radius(self, features: int) -> float:
        """Of the largest ball around 0 within it."""
        return self.radius

    def prox(self, points: Array, l1: float | Array) -> Array:
        """Like `project`, with l1·‖w‖₁ added to half the squared distance."""
        return self.project(_shrunk(points, l1))

    def penalised_support(self, direction: Array, l1: float) -> Array:
        """The largest ⟨direction, w⟩ − l1·‖w‖₁ over the set."""
        return self.support(_shrunk(direction, l1))

    def holds(self, points: Array) -> bool:
        """To within float32's rounding."""
        return bool(np.allclose(self.project(points.copy()), points, 1e-6, 1e-6 * self.radius))

    def is_near_edge(self, points: Array) -> Array:
        """For each column, whether it would leave the set if it were a little longer."""
        longer = 1.02 * points
        return np.asarray((self.project(longer.copy()) != longer).any(axis=-2))

    def reach(self, features: int, outputs: int) -> float:
        """The largest Euclidean norm in the set."""
        return self.radius * math.sqrt(outputs)


class Everywhere(FeasibleSet):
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


class Ball(FeasibleSet):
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


class Box(FeasibleSet):
    def project(self, points: Array) -> Array:
        return np.clip(points, -self.radius, self.radius, out=points)

    def support(self, direction: Array) -> Array:
        return np.asarray(self.radius * np.vecdot(direction.mT, np.sign(direction).mT))

    def lowest(self, direction: Array) -> Array:
        return np.asarray(-self.radius * np.sign(direction))

    def reach(self, features: int, outputs: int) -> float:
        return self.radius * math.sqrt(features * outputs)


class Simplex(FeasibleSet):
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


class L1Ball(FeasibleSet):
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


def _shrunk(values: Array, amount: float | Array) -> Array:
    return values - np.clip(values, -amount, amount) if np.any(amount) else values


def _onto_simplex(points: Array, total: float) -> Array:
    """Lower each column by the one level that leaves `total` above zero."""
    # Measuring from the top keeps `total` from being lost beside huge entries.
    points = points - points.max(axis=-2, keepdims=True)
    sums = np.cumsum(np.flip(np.sort(points, axis=-2), axis=-2), axis=-2)
    counts = np.arange(1, points.shape[-2] + 1, dtype=points.dtype)[:, None]
    return np.asarray(np.maximum(points - ((sums - total) / counts).max(axis=-2, keepdims=True), 0))


SETS: dict[str, type[FeasibleSet]] = {
    "ball": Ball,
    "box": Box,
    "l1-ball": L1Ball,
    "simplex": Simplex,
    "none": Everywhere,
}
