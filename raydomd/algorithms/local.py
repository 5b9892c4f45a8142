"""What learners can do without talking to anyone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raydomd.algorithms.feedback import Feedback
from raydomd.algorithms.loss_prox import loss_prox
from raydomd.base import randomness
from raydomd.base.arrays import FEWEST_TO_COMPILE_FOR, Array
from raydomd.base.errors import InputError, NotStackableError, PairingError, UnconstrainedError
from raydomd.base.recycling import recycled
from raydomd.base.row_draws import Distribution, Seeds, draw_for_all
from raydomd.base.threads import CHUNK_ELEMENTS, COMPILED_CHUNKS, cut, in_chunks
from raydomd.geometry.geometry import Geometry
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.sequence import LossSequence


@dataclass(slots=True)
class Local:
    """Some learners in one round: their losses, their step and their random numbers."""

    t: int
    # Rows may be those of several algorithms or runs, one after another. There is then a step, a
    # learner's number and a seed for each row, wherever they differ.
    step: float | Array  # η of this round
    _hosted: range
    losses: LossSequence
    geometry: Geometry
    _seeds: Seeds  # one for each of those algorithms
    starts_apart: bool = False  # whether the learners' first decisions differ
    _draws: dict[str, int] = field(default_factory=dict)  # how many so far, by name
    _feedback: Feedback | None = None

    @property
    def learners(self) -> Any:
        """Their numbers: a range, or an array where rows are stacked."""
        return (
            self._hosted
            if len(self._seeds) == 1
            else np.tile(np.array(self._hosted), len(self._seeds))
        )

    @property
    def seed(self) -> int:
        if self._seeds.count(self._seeds[0]) < len(self._seeds):
            raise NotStackableError("an algorithm or a metric reads local.seed")
        return self._seeds[0]

    @property
    def problem(self) -> Any:
        """The run's `raydomd.Problem`, or None if its losses come from data."""
        self._require_visible("reads local.problem", of_constraints=True)
        return self.losses.problem if isinstance(self.losses, OwnLosses) else None

    def loss(self, x: Array) -> Array:
        """fᵢ,ₜ at each learner's decision, as [learners]."""
        self._require_visible("asks for values of the loss")
        return self._loss(self.geometry.weights(x))

    def constraints(self, x: Array) -> Array:
        """The values that should be ≤ 0 at each learner's decision, as [learners, m]."""
        return self._constrained().constraints(self.t, self._hosted, self.geometry.weights(x))

    def jacobian(self, x: Array) -> Array:
        """Each of those constraints' gradient, as [learners, m, features, outputs]."""
        return self._constrained().jacobian(self.t, self._hosted, self.geometry.weights(x))

    def _constrained(self) -> OwnLosses:
        self._require_visible("reads the constraints", of_constraints=True)
        if not (isinstance(self.losses, OwnLosses) and self.losses.constraint_count):
            raise UnconstrainedError(
                "An algorithm or a metric reads the constraints, and there are none. Give it a "
                "[problem] with the methods constraints() and jacobian()."
            )
        return self.losses

    def _require_visible(self, what: str, of_constraints: bool = False) -> None:
        for each in self._feedback.filters if self._feedback else ():
            if each.hides_constraints or not of_constraints:
                raise PairingError(
                    f"algorithms.{each.key} acts on gradients alone, and this algorithm also "
                    f"{what}. Leave {each.key} out, or use a rule that takes only gradients."
                )

    def _loss(self, weights: Array, with_l1: bool = True) -> Array:
        stacks = weights.reshape(-1, len(self._hosted), *weights.shape[1:])
        rounds = range(self.t, self.t + 1)
        values = self.losses.local_score(rounds, self._hosted, stacks)[0].ravel()
        values = values + self.losses.l1_terms(weights) if with_l1 else values
        return np.asarray(values, weights.dtype)

    def uniform(self, *shape: int, name: str = "") -> Array:
        """[learners, *shape] numbers in (0, 1), which belong to this round and these learners.

        Each call gives fresh ones. Calls are counted by `name`, so name any that some blocks skip.
        """
        return self._draw(randomness.uniform, f"uniform {name}", shape)

    def normal(self, *shape: int, name: str = "") -> Array:
        """Likewise, from the standard normal distribution."""
        return self._draw(randomness.normal, f"normal {name}", shape)

    def _draw(self, draw: Distribution, purpose: str, shape: tuple[int, ...]) -> Array:
        count = self._draws[purpose] = self._draws.get(purpose, 0) + 1
        seeds = self._seeds
        distinct = seeds[:1] if seeds.count(seeds[0]) == len(seeds) else seeds
        found = draw_for_all(draw, distinct, purpose, (self.t, count), self._hosted, shape)
        return np.concatenate([found] * (len(seeds) // len(distinct)))

    def gradient(self, x: Array, *, with_l1: bool = True) -> Array:
        """∇fᵢ,ₜ at each learner's decision, with respect to the model weights."""
        gradients = self._gradient(x, with_l1)
        return self._feedback.filtered(gradients, self) if self._feedback else gradients

    def _gradient(self, x: Array, with_l1: bool) -> Array:
        losses, count = self.losses, len(self._hosted)
        gradients = recycled((len(x), losses.features, losses.outputs), x.dtype, "gradients")

        def fill(learners: range, weights: Array, out: Array) -> None:
            losses.gradient(self.t, learners, weights, out)
            if with_l1 and losses.l1:
                out += losses.l1 * np.sign(weights)

        if count * losses.elements_per_learner <= CHUNK_ELEMENTS or not losses.in_chunks:
            shape = (-1, count, *gradients.shape[1:]) if len(x) > count else gradients.shape
            fill(self._hosted, self.geometry.weights(x).reshape(shape), gradients.reshape(shape))
        else:
            in_chunks(
                lambda some: fill(
                    self._hosted[some], self.geometry.weights(x[some]), gradients[some]
                ),
                count,
                losses.chunk_share,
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
            is_large = y.size >= FEWEST_TO_COMPILE_FOR

            def move(some: slice) -> None:
                parts = y[some], gradient[some], x[some]
                done = self.geometry._compiled_steps(*parts[:2], step, parts[2]) if is_large else 0
                for rest in cut(len(parts[0]) - done, CHUNK_ELEMENTS // y[0].size):
                    own, slopes, out = (each[done:][rest] for each in parts)
                    self.geometry.step(own, slopes, step, out)

            in_chunks(move, len(y), y[0].size // (COMPILED_CHUNKS if is_large else 1))
        return x

    def project(self, y: Array) -> Array:
        """The decisions nearest to y, as the geometry measures distance."""
        shape = len(y), self.losses.features, self.losses.outputs
        zeros = np.ndarray(shape, y.dtype, bytes(y.itemsize), strides=(0, 0, 0))  # of one number
        return self.mirror_step(y, zeros)

    def prox(self, y: Array) -> Array:
        """argmin over the set of l1·‖x‖₁ + ‖x − y‖² / 2η. For the Euclidean map only."""
        return self.geometry.feasible.prox(y.copy(), self.step * self.losses.l1)

    def loss_prox(self, y: Array, strength: float | Array, guess: Array | None = None) -> Array:
        """argmin over the set of fᵢ,ₜ(x) + strength/2 · ‖x − y‖². For the Euclidean map only.

        `strength` is a number, or one for each learner. A good `guess` saves steps.
        """
        self._require_visible("minimises the whole loss")
        if self.losses.kinked:
            raise InputError(
                "The proximal map is found by gradient steps, which stall at this loss's kink. "
                'Use a smooth one, such as loss.name = "logistic".'
            )
        return loss_prox(
            lambda x: self.gradient(x, with_l1=False),
            lambda x, length: self.geometry.feasible.prox(x, length * self.losses.l1),
            y,
            np.reshape(strength, (-1, 1, 1)).astype(y.dtype),
            y if guess is None else guess,
        )

    def linear_minimiser(self, direction: Array) -> Array:
        """Weights in the set with the least ⟨direction, w⟩."""
        return self.geometry.feasible.lowest(direction)
