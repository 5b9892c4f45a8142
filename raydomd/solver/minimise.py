"""The true minimisers of a stack of losses. Each method takes over what the last one left."""

from dataclasses import dataclass, replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.geometry.sets import Ball, Everywhere
from raydomd.problems.effort import USUAL_GRADIENT_ITERATIONS, Effort
from raydomd.problems.sequence import Objective
from raydomd.solver.descent import Method, Outcome, descend
from raydomd.solver.newton import Newton
from raydomd.solver.point import GAP_TOLERANCE, Program
from raydomd.solver.proximal_gradient import ProximalGradient

MOST_ITERATIONS = 3000
MOST_NEWTON_ITERATIONS = 150
NEWTON_BUDGET = 20_000  # in gradient iterations
KINK_WIDTHS = (1e-1, 1e-2, 1e-3, 1e-4)


@dataclass(frozen=True)
class Minima:
    weights: Array  # [rounds, features, outputs]
    values: Array
    gaps: Array  # each value is at most this far above the true minimum
    calls: Array  # that the solver made
    replaces_given: Array  # in which rounds a problem's own minimiser was found wrong
    is_doubted: Array  # and in which the point may be far off, with no gap to say so
    prices: Array  # the most that a unit of violation can lower the loss by, or NaN

    @classmethod
    def of(cls, weights: Array, values: Array, gaps: Array, calls: Array) -> "Minima":
        replaces_given, is_doubted = np.zeros((2, len(values)), bool)
        prices = np.full(len(values), np.nan)
        return cls(weights, values, gaps, calls, replaces_given, is_doubted, prices)

    @classmethod
    def joined(cls, parts: list["Minima"]) -> "Minima":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def padded(self, count: int) -> "Minima":
        """For so many rounds, of which the further ones have no minimiser."""

        def unknown(known: Array) -> Array:
            blank = False if known.dtype == bool else np.nan
            return np.full((count - len(known), *known.shape[1:]), blank, known.dtype)

        return Minima.joined([self, Minima(*map(unknown, vars(self).values()))])

    def __getitem__(self, rounds: slice) -> "Minima":
        return Minima(*(each[rounds] for each in vars(self).values()))


def newton_applies(feasible: FeasibleSet, l1: float) -> bool:
    return not l1 and isinstance(feasible, Ball | Everywhere)


@np.errstate(all="ignore")
def minimise(objective: Objective, feasible: FeasibleSet, starts: Array, l1: float = 0) -> Minima:
    """The least of each loss plus l1·‖w‖₁ over the set. `starts` has a guess for each."""
    # In such a set, the penalty makes 0 the best weight for a feature that no row has.
    if objective.convexity and feasible._is_centred and (narrow := objective.narrowed()):
        found = _minimise(narrow[0], feasible, starts[:, narrow[1]], l1)
        weights = np.zeros_like(starts)
        weights[:, narrow[1]] = found.weights
        return replace(found, weights=weights)
    return _minimise(objective, feasible, starts, l1)


def _minimise(objective: Objective, feasible: FeasibleSet, starts: Array, l1: float) -> Minima:
    program = Program(objective.for_solving(), feasible, l1)
    weights = _better_start(program, starts)
    # A kink is rounded off from below, ever more finely. Each minimum bounds the true one.
    floor, calls = np.full(len(starts), -np.inf), np.zeros(len(starts))
    for width in KINK_WIDTHS:
        rounded = program.objective.rounded(width)
        found = _smooth(replace(program, objective=rounded or program.objective), weights)
        calls += found.calls
        if rounded is None:
            return Minima.of(found.weights, found.values, found.gaps, calls)
        weights, floor = found.weights, np.maximum(floor, found.values - found.gaps)
    values = program.at(weights).values[:, 0].sum(axis=1)
    return Minima.of(weights, values, np.maximum(values - floor, 0), calls)


def _better_start(program: Program, guesses: Array) -> Array:
    """Another round's minimiser may be far worse than none."""
    guessed, plain = (program.at(program.feasible.project(guesses * keep)) for keep in (1.0, 0.0))
    return np.where(guessed.values <= plain.values, guessed.weights, plain.weights)


def _smooth(program: Program, starts: Array) -> Outcome:
    count, features, outputs = starts.shape
    objective, feasible = program.objective, program.feasible
    unknown = np.full(count, np.inf)
    best = Outcome(starts.copy(), unknown, unknown.copy(), np.zeros(count, bool), np.ones(count))
    if not program.l1 and (objective.convexity or isinstance(feasible, Everywhere)):
        _try_formula(program, best)

    effort = Effort(
        objective.examples,
        features,
        outputs,
        objective.parts,
        objective.quadratic,
        objective.row_products,
    )
    patience = effort.patience
    if not newton_applies(feasible, 0):  # then it helps only if the minimiser is inside the set
        patience = max(patience, 2 * USUAL_GRADIENT_ITERATIONS)
    affordable = int(min(MOST_NEWTON_ITERATIONS, NEWTON_BUDGET / effort.newton_ratio))
    if not program.l1 and affordable >= min(MOST_NEWTON_ITERATIONS, effort.newton_iterations):
        if patience:
            _improve(program, best, ProximalGradient, int(min(patience, MOST_ITERATIONS)))
        _improve(program, best, Newton, affordable)
        if patience >= MOST_ITERATIONS:
            return best
    _improve(program, best, ProximalGradient, MOST_ITERATIONS)
    return best


def _try_formula(program: Program, best: Outcome) -> None:
    if free := program.objective.free_minimiser():
        weights, gaps = free
        inside = (program.feasible.project(weights.copy()) == weights).all(axis=(1, 2))
        values = program.at(weights).values[:, 0].sum(axis=1)
        is_near = gaps <= GAP_TOLERANCE * np.abs(values) + 1e-14
        found = Outcome(weights, values, gaps, is_near, best.calls)
        _keep(best, np.arange(len(gaps)), found, inside)


def _improve(program: Program, best: Outcome, method: type[Method], iterations: int) -> None:
    left = np.flatnonzero(~best.settled)
    if not len(left):
        return
    if len(left) < len(best.settled):
        program = program.take(left)
    if method is Newton and not newton_applies(program.feasible, 0):
        around = Ball(program.feasible.reach(best.weights.shape[1], 1))
        free = descend(replace(program, feasible=around), best.weights[left], method, iterations)
        found = descend(program, program.feasible.project(free.weights), ProximalGradient, 0)
        found.calls[:] += free.calls
    else:
        found = descend(program, best.weights[left], method, iterations)
    best.calls[left] = found.calls[:] = best.calls[left] + found.calls
    # Both lower bounds hold, so the better one serves the better point.
    floor = np.fmax(found.values - found.gaps, best.values[left] - best.gaps[left])
    found.gaps[:] = np.fmin(found.gaps, np.maximum(found.values - floor, 0) + 1e-15 * abs(floor))
    _keep(best, left, found, found.settled | ~(found.values > best.values[left]))


def _keep(best: Outcome, rounds: Array, found: Outcome, kept: Array) -> None:
    for name, values in vars(best).items():
        values[rounds[kept]] = getattr(found, name)[kept]
