"""Where a solver stands on each loss of a stack, and how far that can be from the minimum."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.sequence import Objective, inner

GAP_TOLERANCE = 1e-9  # relative to the loss
DISTANCE_TOLERANCE = 1e-8  # from the minimiser, where strong convexity makes it unique


@dataclass(frozen=True)
class Point:
    weights: Array
    values: Array  # [rounds, 1, parts], with the penalties
    gradients: Array  # without them
    penalties: Array

    def take(self, rounds: Array) -> "Point":
        return Point(*(values[rounds] for values in vars(self).values()))

    def replaced(self, where: Array, other: "Point") -> "Point":
        if where.all():
            return other
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Point(*(np.where(where, new, old) for new, old in pairs))


@dataclass(frozen=True)
class Program:
    """Minimise each of the objective's losses, plus l1·‖w‖₁, over the set."""

    objective: Objective
    feasible: FeasibleSet
    l1: float

    def take(self, rounds: Array) -> "Program":
        return Program(self.objective.take(rounds), self.feasible, self.l1)

    def inner(self, one: Array, other: Array) -> Array:
        return inner(one, other, self.objective.parts)

    def at(self, weights: Array) -> Point:
        values, gradients = self.objective.value_and_gradient(weights)
        penalties = self._penalties(weights)
        return Point(weights, values + penalties, gradients, penalties)

    def certify(self, point: Point) -> tuple[Array, Array]:
        """How far each part can still fall, and whether that is near enough.

        The bound is the least of Frank-Wolfe's gap, the one that strong convexity gives, and the
        value itself where no value is negative.
        """
        weights, gradients, convexity = point.weights, point.gradients, self.objective.convexity
        support = self.feasible.penalised_support(-gradients, self.l1)[:, None]
        if self.objective.parts == 1:
            support = support.sum(axis=2, keepdims=True)
        gaps = support + self.inner(gradients, weights) + point.penalties
        is_near: Array | bool = True
        if convexity:
            lowest = self.feasible.prox(weights - gradients / convexity, self.l1 / convexity)
            move = lowest - weights
            fall = -self.inner(move, gradients + 0.5 * convexity * move)
            gaps = np.fmin(gaps, fall + point.penalties - self._penalties(lowest))
            is_near = self.inner(move, move) <= DISTANCE_TOLERANCE**2
        if self.objective.never_negative:
            gaps = np.fmin(gaps, point.values)
        gaps = np.where(np.isnan(gaps), np.inf, np.maximum(gaps, 0))
        share = np.abs(point.values).mean(axis=2, keepdims=True)
        return gaps, is_near & (gaps <= GAP_TOLERANCE * share + 1e-14)

    def _penalties(self, weights: Array) -> Array:
        if not self.l1:
            return np.zeros((len(weights), 1, self.objective.parts))
        return self.l1 * self.inner(weights, np.sign(weights))
