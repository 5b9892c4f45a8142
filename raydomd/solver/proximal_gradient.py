"""Proximal gradient descent with Barzilai and Borwein's steps: cheap, and for any set."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.sets import Simplex
from raydomd.solver.descent import Method
from raydomd.solver.point import Point, Program

LONGEST_STEP = 1e12


class ProximalGradient(Method):
    remembered, certify_every, calls = 20, 4, 1

    def __init__(self, program: Program, start: Point) -> None:
        self.steps = 1 / np.maximum(np.sqrt(program.inner(start.gradients, start.gradients)), 1e-10)

    def propose(self, program: Program, here: Point, wanted: Array) -> Array:
        ahead = here.weights - self.steps * here.gradients
        return np.asarray(program.feasible.prox(ahead, self.steps * program.l1) - here.weights)

    def learn(self, program: Program, before: Point, after: Point, moved: Array) -> Array:
        """Take the long step, or the short one where the two are far apart."""
        move, change = after.weights - before.weights, after.gradients - before.gradients
        if isinstance(program.feasible, Simplex):  # what all weights share moves none of them
            change -= change.mean(axis=1, keepdims=True)
        length, bend = program.inner(move, move), program.inner(move, change)
        long, short = length / bend, bend / program.inner(change, change)
        steps = np.where(bend > 0, np.where(short < 0.3 * long, short, long), 4 * self.steps)
        self.steps = np.where(moved, np.fmin(steps, LONGEST_STEP), self.steps)
        return np.zeros_like(moved)
