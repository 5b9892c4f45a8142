"""Newton's method within a ball. The features' units make no difference to it."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.linear_systems import PositiveSystem
from raydomd.solver.descent import Method
from raydomd.solver.point import Point, Program

MOST_MULTIPLIER_UPDATES = 30


class Newton(Method):
    """Moves to the least point of the quadratic model in the smallest ball around the set."""

    remembered, certify_every, calls = 1, 1, 2

    def __init__(self, program: Program, start: Point) -> None:
        rounds, _, outputs = start.weights.shape
        parts = program.objective.parts
        self.multipliers = np.zeros((rounds, parts, outputs // parts))
        self.idle = np.zeros(start.values.shape, int)  # moves in a row that gained only rounding

    def propose(self, program: Program, here: Point, wanted: Array) -> Array:
        rounds, parts = np.nonzero(wanted[:, 0])
        count, features, _ = here.weights.shape
        shape = count, features, *self.multipliers.shape[1:]
        moves, own = np.zeros(shape), (rounds, slice(None), parts)
        if len(rounds):
            moves[own], self.multipliers[rounds, parts] = _within_ball(
                program.objective.hessian(here.weights, rounds, parts),
                here.gradients.reshape(shape)[own],
                here.weights.reshape(shape)[own],
                self.multipliers[rounds, parts],
                program.feasible.reach(features, 1),
            )
        ahead = here.weights + moves.reshape(here.weights.shape)
        return np.asarray(program.feasible.project(ahead) - here.weights)

    def learn(self, program: Program, before: Point, after: Point, moved: Array) -> Array:
        promised = program.inner(before.gradients, after.weights - before.weights)
        is_idle = np.abs(promised) <= 1e-14 * np.abs(before.values) + 1e-30
        self.idle = np.where(moved, is_idle * (self.idle + 1), self.idle)
        return np.asarray(self.idle >= 3)


def _within_ball(
    hessians: Array, gradients: Array, weights: Array, multipliers: Array, radius: float
) -> tuple[Array, Array]:
    """The models' best moves, and each column's multiplier μ for staying in the ball.

    A move solves (H + μ) d = −(g + μ w). μ is found as Moré and Sorensen find it, by Newton's
    method on 1 / ‖w + d‖, here for all columns together.
    """
    count, features, columns = weights.shape
    moves, left, identity = np.empty_like(weights), np.arange(count), np.eye(columns)
    for _ in range(MOST_MULTIPLIER_UPDATES):
        mu, here = multipliers[left], weights[left]
        system = PositiveSystem(hessians[left], np.tile(mu, features))
        pull = (gradients[left] + mu[:, None] * here).reshape(len(left), -1, 1)
        moves[left] = -system.solve(pull).reshape(here.shape)
        ends = here + moves[left]
        norms = np.sqrt(np.vecdot(ends.mT, ends.mT))
        binds = ((norms > radius) | (mu > 0)) & (norms > 0) & np.isfinite(norms)
        some = np.flatnonzero(binds.any(axis=1))
        if not len(some):
            break
        left, mu, norms, binds = left[some], mu[some], norms[some], binds[some]
        directions = ends[some] / np.where(binds, norms, np.inf)[:, None]
        apart = (directions[..., None] * identity).reshape(len(left), -1, columns)
        responses = system.solve(apart, some)
        coupling = PositiveSystem(apart.mT @ responses, 1.0 * ~binds)
        misses = np.where(binds, norms / radius - 1, 0)
        changes = coupling.solve((misses * norms)[..., None])[..., 0] / np.where(binds, norms, 1)
        multipliers[left] = np.maximum(mu + changes, 0)
        # So near, a linear correction is exact to rounding.
        is_near = (np.abs(misses) < 1e-7).all(axis=1)
        corrections = responses @ ((multipliers[left] - mu) * norms)[..., None]
        moves[left[is_near]] -= corrections[is_near].reshape(-1, features, columns)
        left = left[~is_near]
        if not len(left):
            break
    return moves, multipliers
