"""What learners can do without talking to anyone."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import in_chunks
from raydomd.geometry.geometry import Geometry
from raydomd.problems.problem import Problem


@dataclass(slots=True)
class Local:
    t: int
    step: float  # η of this round
    learners: range
    problem: Problem
    geometry: Geometry

    def gradient(self, x: Array, *, with_l1: bool = True) -> Array:
        """∇fᵢ,ₜ at each learner's decision, with respect to the model weights."""
        problem = self.problem
        gradients = np.empty((len(x), problem.features, problem.outputs), x.dtype)

        def fill(some: slice) -> None:
            weights = self.geometry.weights(x[some])
            problem.gradient(self.t, self.learners[some], weights, gradients[some])
            if with_l1 and problem.l1:
                gradients[some] += problem.l1 * np.sign(weights)

        in_chunks(fill, len(x), problem.elements_per_learner)
        return gradients

    def mirror_step(self, y: Array, gradient: Array, *, overwrite: bool = False) -> Array:
        """argmin over the set of ⟨x, gradient⟩ + D(x, y) / η. `overwrite` may reuse y's memory."""
        x = y if overwrite else np.empty_like(y)
        in_chunks(
            lambda some: self.geometry.step(y[some], gradient[some], self.step, x[some]),
            len(y),
            y.size // len(y),
        )
        return x

    def project(self, y: Array) -> Array:
        """The decisions nearest to y, as the geometry measures distance."""
        shape = len(y), self.problem.features, self.problem.outputs
        zeros = np.ndarray(shape, y.dtype, bytes(y.itemsize), strides=(0, 0, 0))  # of one number
        return self.mirror_step(y, zeros)

    def prox(self, y: Array) -> Array:
        """argmin over the set of l1·‖x‖₁ + ‖x − y‖² / 2η. For the Euclidean map only."""
        return self.geometry.feasible.prox(y.copy(), self.step * self.problem.l1)
