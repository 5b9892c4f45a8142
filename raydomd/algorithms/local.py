"""What learners can do without talking to anyone."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, in_chunks
from raydomd.geometry.geometry import Geometry
from raydomd.problems.sequence import LossSequence


@dataclass(slots=True)
class Local:
    t: int
    # η of this round. Built-in rules may get one for each row: their rows may be those of several
    # algorithms, one after another.
    step: float | Array
    learners: range
    problem: LossSequence
    geometry: Geometry

    def gradient(self, x: Array, *, with_l1: bool = True) -> Array:
        """∇fᵢ,ₜ at each learner's decision, with respect to the model weights."""
        problem, count = self.problem, len(self.learners)
        gradients = np.empty((len(x), problem.features, problem.outputs), x.dtype)

        def fill(learners: range, weights: Array, out: Array) -> None:
            problem.gradient(self.t, learners, weights, out)
            if with_l1 and problem.l1:
                out += problem.l1 * np.sign(weights)

        if count * problem.elements_per_learner <= CHUNK_ELEMENTS:
            shape = (-1, count, *gradients.shape[1:]) if len(x) > count else gradients.shape
            fill(self.learners, self.geometry.weights(x).reshape(shape), gradients.reshape(shape))
        else:
            in_chunks(
                lambda some: fill(
                    self.learners[some], self.geometry.weights(x[some]), gradients[some]
                ),
                count,
                problem.elements_per_learner,
            )
        return gradients

    def mirror_step(self, y: Array, gradient: Array, *, overwrite: bool = False) -> Array:
        """argmin over the set of ⟨x, gradient⟩ + D(x, y) / η. `overwrite` may reuse y's memory."""
        x, step = y if overwrite else np.empty_like(y), self.step
        if isinstance(step, np.ndarray):
            self.geometry.step(y, step * gradient, 1.0, x)
        elif y.size <= CHUNK_ELEMENTS:
            self.geometry.step(y, gradient, step, x)
        else:
            in_chunks(
                lambda some: self.geometry.step(y[some], gradient[some], step, x[some]),
                len(y),
                y[0].size,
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
