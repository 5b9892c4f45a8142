"""The method of multipliers, on a stack of programs.

The point found meets the constraints to rounding, so its loss bounds the minimum from above. The
augmented Lagrangian's own certified minimum bounds it from below.
"""

from dataclasses import replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.programs import Augmented, Programs
from raydomd.solver.descent import Outcome, descend
from raydomd.solver.minimise import newton_applies
from raydomd.solver.newton import Newton
from raydomd.solver.point import Program
from raydomd.solver.proximal_gradient import ProximalGradient

MOST_UPDATES = 150
ITERATIONS = 32  # between two updates of the multipliers
MOST_NEWTON_DIMENSIONS = 30
# As shares of how much a constraint, or the loss, can change over the set.
MET, NEARLY_MET, GAP = 1e-9, 1e-6, 1e-8
FIRST_STIFFNESS, MOST_GROWTH = 30.0, 1e8
SLOW = 0.3  # ρ grows where an update leaves more than this share of the excess


def worst(values: Array) -> Array:
    """Of each program's constraints."""
    return np.asarray(values.max(axis=(1, 2, 3), initial=0))


class Multipliers:
    def __init__(self, programs: Programs, feasible: FeasibleSet, starts: Array) -> None:
        self.programs, self.feasible, count = programs, feasible, len(starts)
        x = self.weights = feasible.project(starts.copy())
        (slope, slopes), values = programs.steepness(x), programs.constraints(x)
        self._units = np.maximum(feasible.radius * slopes + np.abs(values), 1e-150)
        sizes = feasible.radius * slope + np.abs(programs.losses(x)).mean(axis=1)
        self._sizes = np.where(sizes > 0, sizes, 1)
        shares = self._sizes[:, None, None, None] / np.prod(values.shape[1:3])
        self._first_stiffness = FIRST_STIFFNESS * shares / self._units**2
        self._growth, self._excess = np.ones((count, 1, 1, 1)), np.full(count, np.inf)
        self.multipliers: Array = np.zeros(values.shape)
        self.losses = np.full((count, len(programs.learners)), np.nan)  # until a point is feasible
        self.floors, self.calls = np.full(count, -np.inf), np.zeros(count)

    def solve(self, like: "Multipliers | None" = None) -> "Multipliers":
        """`like` has solved one program. Where its answer holds too, nothing is iterated."""
        left = np.arange(len(self.weights))
        if like and np.isfinite(like.losses).all():
            self.multipliers[:] = like.multipliers
            theirs = replace(like._lagrangian(0 * left), programs=self.programs)
            found = descend(Program(theirs, self.feasible, 0), self.weights, ProximalGradient, 0)
            left = left[~self._certified(left, found, MET)[0]]
        for update in range(1, MOST_UPDATES + 1):
            if not len(left):
                break
            left = left[~self._update(left, MET if update < MOST_UPDATES else NEARLY_MET)]
        return self

    def _update(self, left: Array, tolerance: float) -> Array:
        """Returns which of these programs have ended."""
        found = self._descended(before := self._lagrangian(left), self.weights[left])
        has_ended, is_met, values = self._certified(left, found, tolerance)
        # A slack constraint with a multiplier is as far from the answer as a broken one.
        misses = np.maximum(values, -before.multipliers / before.stiffness)
        excess = worst(np.abs(misses) / self._units[left])
        is_slow, self._excess[left] = ~is_met & (excess > SLOW * self._excess[left]), excess
        has_ended |= is_met & (excess <= tolerance) & found.settled
        if len(stuck := np.flatnonzero(is_slow)):
            has_ended[stuck] = self._cannot_be_met(before.take(stuck), found.weights[stuck])
        after = np.maximum(before.multipliers + before.stiffness * values, 0)
        self.multipliers[left[~has_ended]] = after[~has_ended]
        # A large ρ settles the multipliers sooner, and makes each descent slower.
        is_accurate = found.settled | (found.gaps <= excess * self._sizes[left])
        self._growth[left[is_slow & is_accurate]] *= 10
        self._growth[left[~found.settled & (found.gaps > 10 * excess * self._sizes[left])]] /= 3
        self._growth = self._growth.clip(1, MOST_GROWTH)
        return has_ended

    def _lagrangian(self, left: Array) -> Augmented:
        stiffness = self._growth[left] * self._first_stiffness[left]
        return Augmented(self.programs.take(left), self.multipliers[left], stiffness)

    def _descended(self, lagrangian: Augmented, starts: Array) -> Outcome:
        dimension, columns = self.weights.shape[1:]
        is_small = columns == 1 and dimension <= MOST_NEWTON_DIMENSIONS
        method = Newton if is_small and newton_applies(self.feasible, 0) else ProximalGradient
        return descend(Program(lagrangian, self.feasible, 0), starts, method, ITERATIONS)

    def _certified(self, left: Array, found: Outcome, tolerance: float) -> tuple[Array, ...]:
        """Keep both bounds. Returns where they meet, where the constraints hold, and those."""
        programs, self.weights[left] = self.programs.take(left), found.weights
        self.calls[left] += found.calls + 1
        values, losses = programs.constraints(found.weights), programs.losses(found.weights)
        is_met = worst(values / self._units[left]) <= tolerance
        self.losses[left] = np.where(is_met[:, None], losses, np.nan)
        self.floors[left] = np.fmax(self.floors[left], found.values - found.gaps)
        gaps = self.losses[left].mean(axis=1) - self.floors[left]
        return gaps <= GAP * self._sizes[left], is_met, values

    def _cannot_be_met(self, lagrangian: Augmented, weights: Array) -> Array:
        """Whether the squared violation is certain to stay above 0 all over the set."""
        broken = replace(lagrangian, multipliers=0 * lagrangian.multipliers, loss_share=0.0)
        program = Program(broken, self.feasible, 0)
        point = program.at(weights)
        return np.asarray(program.certify(point)[0] < 0.99 * point.values)[:, 0, 0]
