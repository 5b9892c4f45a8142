"""What learners can do without talking to anyone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self

import numpy as np

from raydomd.algorithms.loss_prox import loss_prox
from raydomd.base import randomness
from raydomd.base.arrays import FEWEST_TO_COMPILE_FOR, Array
from raydomd.base.errors import InputError, NotStackableError, UnconstrainedError
from raydomd.base.recycling import recycled
from raydomd.base.row_draws import Distribution, Seeds, draw_for_all, draw_rows
from raydomd.base.threads import CHUNK_ELEMENTS, COMPILED_CHUNKS, cut, in_chunks
from raydomd.geometry.geometry import Geometry
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.sequence import LossSequence

# What a rule may ask beside gradients, in the words of a refusal.
Question = Literal[
    "asks for values of the loss",
    "minimises the whole loss",
    "reads local.problem",
    "reads the constraints",
]


class Feedback(Protocol):
    """What stands between the learners' losses and their rule."""

    def gradient(self, x: Array, with_l1: bool, local: "Local") -> Array: ...
    def loss(self, weights: Array, local: "Local") -> Array: ...
    def require_allowed(self, question: Question) -> None: ...
    def among(self, rows: Array) -> Self: ...


@dataclass
class Horizon:
    rounds: int = 0
    was_read: bool = False  # if so, more rounds would have changed the earlier ones


@dataclass(slots=True)
class Local:
    """What some learners can compute in one round without sending a message.

    In the shapes, "learners" is the number of rows that this actor holds. A `Problem` has
    `dimension` features and one output, and a neural model has one feature per parameter and one
    output. With entropy on the ℓ1 ball, a decision has twice as many entries as there are features,
    while gradients keep the shape of the weights.

    Example:
        >>> import raydomd
        >>> class NoisyDescent(raydomd.Algorithm):
        ...     def round(self, state, local, net):
        ...         x = yield net.mix(state["x"])
        ...         gradient = local.gradient(x)
        ...         noise = local.normal(*gradient.shape[1:]) / local.t
        ...         return {"x": local.mirror_step(x, gradient + noise)}
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "algorithms": [{"name": NoisyDescent, "step": 0.1}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.state["NoisyDescent"]["x"].shape
        (8, 10, 1)
    """

    t: int
    """The round, counted from 1."""
    step: float | Array
    """The step size η of this round.

    Where members of a study run as stacked rows and their steps differ, it is an array of
    [learners, 1, 1].
    """
    _hosted: range
    losses: LossSequence
    geometry: Geometry
    _seeds: Seeds  # one for each run whose rows are stacked here
    starts_apart: bool = False
    """Whether the learners' first decisions differ."""
    _horizon: Horizon = field(default_factory=Horizon)
    _draws: dict[str, int] = field(default_factory=dict)  # how many so far, by name
    _feedback: Feedback | None = None
    _gradients: float = 0  # how many it has been asked for, or NaN if that depends on the values
    _numbers: Array | None = None  # of the learners, if the rows are only some of a block's
    _firings: Array | None = None  # the number of each row's firing, which then keys its draws
    _awake: Array | None = None  # the rows whose losses are worth computing, unless that is all

    @property
    def rounds(self) -> int:
        """The horizon T. A run that has read it cannot be extended."""
        self._horizon.was_read = True
        return self._horizon.rounds

    @property
    def learners(self) -> Any:
        """The learners' numbers, one per row.

        This is a range, or an array where learners fire asynchronously or a study stacks its
        members.
        """
        if self._numbers is not None:
            return self._numbers
        count = len(self._seeds)
        return self._hosted if count == 1 else np.tile(np.array(self._hosted), count)

    def _among(self, rows: Array, firings: Array | None = None) -> "Local":
        """Of some of a block's rows, whose losses are then numbered from 0."""
        losses, feedback = self.losses.among(self.t, self._hosted, rows), self._feedback
        given = self.t, self.step, range(len(rows)), losses, self.geometry, self._seeds
        draws, numbers = self._draws if firings is None else {}, self._hosted.start + rows
        feedback = feedback and feedback.among(rows)
        return Local(*given, self.starts_apart, self._horizon, draws, feedback, 0, numbers, firings)

    def _for_the_awake(self, ask: Callable[["Local", Array], Array], points: Array) -> Array:
        """The others get 0."""
        assert self._awake is not None
        found = ask(self._among(self._awake), points[self._awake])
        everyone = np.zeros((len(points), *found.shape[1:]), found.dtype)
        everyone[self._awake] = found
        return everyone

    @property
    def seed(self) -> int:
        if self._seeds.count(self._seeds[0]) < len(self._seeds):
            raise NotStackableError("an algorithm or a metric reads local.seed")
        return self._seeds[0]

    @property
    def problem(self) -> Any:
        """The run's `Problem`, or `None` if the losses come from data."""
        self._require_allowed("reads local.problem")
        return self.losses.problem if isinstance(self.losses, OwnLosses) else None

    def loss(self, x: Array) -> Array:
        """Evaluate each learner's own loss fᵢ,ₜ.

        Args:
            x: The decisions, as [learners, features, outputs].

        Returns:
            The losses, as [learners].
        """
        self._require_allowed("asks for values of the loss")
        weights, feedback = self.geometry.weights(x), self._feedback
        return feedback.loss(weights, self) if feedback else self._loss(weights)

    def constraints(self, x: Array) -> Array:
        """Evaluate each learner's m long-term constraints.

        Args:
            x: The decisions, as [learners, features, outputs].

        Returns:
            The values that should be at most 0, as [learners, m].
        """
        return self._constrained().constraints(self.t, self._hosted, self.geometry.weights(x))

    def jacobian(self, x: Array) -> Array:
        """Differentiate each learner's m long-term constraints.

        Args:
            x: The decisions, as [learners, features, outputs].

        Returns:
            The gradient of each constraint, as [learners, m, features, outputs].
        """
        return self._constrained().jacobian(self.t, self._hosted, self.geometry.weights(x))

    def _constrained(self) -> OwnLosses:
        self._require_allowed("reads the constraints")
        if not (isinstance(self.losses, OwnLosses) and self.losses.constraint_count):
            raise UnconstrainedError(
                "An algorithm or a metric reads the constraints, and there are none. Give it a "
                "[problem] with the methods constraints() and jacobian()."
            )
        return self.losses

    def _require_allowed(self, question: Question) -> None:
        if self._feedback:
            self._feedback.require_allowed(question)

    def _loss(self, weights: Array, with_l1: bool = True) -> Array:
        if self._awake is not None:
            return self._for_the_awake(lambda some, own: some._loss(own, with_l1), weights)
        stacks = weights.reshape(-1, len(self._hosted), *weights.shape[1:])
        rounds = range(self.t, self.t + 1)
        values = self.losses.local_score(rounds, self._hosted, stacks)[0].ravel()
        values = values + self.losses.l1_terms(weights) if with_l1 else values
        return np.asarray(values, weights.dtype)

    def uniform(self, *shape: int, name: str = "") -> Array:
        """Draw uniform random numbers that depend only on the seed, the round and the learner.

        Args:
            *shape: The shape of one learner's numbers.
            name: Calls are counted by name, so that each gives fresh numbers. Name any call that
                some actors may skip.

        Returns:
            Numbers between 0 and 1, as [learners, *shape].
        """
        return self._draw(randomness.uniform, f"uniform {name}", shape)

    def normal(self, *shape: int, name: str = "") -> Array:
        """Draw standard normal numbers, in the same way as `uniform`.

        Args:
            *shape: The shape of one learner's numbers.
            name: As for `uniform`.

        Returns:
            The numbers, as [learners, *shape].
        """
        return self._draw(randomness.normal, f"normal {name}", shape)

    def _draw(self, draw: Distribution, purpose: str, shape: tuple[int, ...]) -> Array:
        count = self._draws[purpose] = self._draws.get(purpose, 0) + 1
        if self._firings is not None:
            firings, purpose = (
                np.reshape(self._firings, (-1, *[1] * len(shape))),
                f"firing {purpose}",
            )
            return draw_rows(draw, self.seed, purpose, (firings, count), self._numbers, shape)
        if self._numbers is not None:
            return draw_rows(draw, self.seed, purpose, (self.t, count), self._numbers, shape)
        seeds = self._seeds
        distinct = seeds[:1] if seeds.count(seeds[0]) == len(seeds) else seeds
        found = draw_for_all(draw, distinct, purpose, (self.t, count), self._hosted, shape)
        return np.concatenate([found] * (len(seeds) // len(distinct)))

    def gradient(self, x: Array, *, with_l1: bool = True) -> Array:
        """Differentiate each learner's own loss fᵢ,ₜ with respect to its weights.

        Args:
            x: The decisions, as [learners, features, outputs].
            with_l1: Whether to add the subgradient of the penalty `loss.l1`.

        Returns:
            The gradients, as [learners, features, outputs].
        """
        self._gradients += 1
        if self._feedback:
            return self._feedback.gradient(x, with_l1, self)
        return self._gradient(x, with_l1)

    def _gradient(self, x: Array, with_l1: bool) -> Array:
        if self._awake is not None:
            return self._for_the_awake(lambda some, own: some._gradient(own, with_l1), x)
        losses, count = self.losses, len(self._hosted)
        gradients = recycled((len(x), losses.features, losses.outputs), x.dtype, "gradients")

        def fill(learners: range, weights: Array, out: Array) -> None:
            losses.gradient(self.t, learners, weights, out)
            if with_l1 and losses.l1:
                out += losses.l1 * np.sign(weights)
                out[..., losses.frozen, :] = 0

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
        """Take a step of mirror descent, which is a projected gradient step by default.

        Args:
            y: The decisions to step from, as [learners, features, outputs].
            gradient: The directions to step against, as [learners, features, outputs].
            overwrite: Whether the result may reuse the memory of `y`.

        Returns:
            The minimiser over the set of ⟨x, gradient⟩ + D(x, y) / η, in the shape of `y`. D is the
            mirror map's Bregman divergence.
        """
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
        """Project onto the feasible set, as the mirror map measures distance.

        Args:
            y: Any points, as [learners, features, outputs].

        Returns:
            The nearest decisions, in the same shape.
        """
        shape = len(y), self.losses.features, self.losses.outputs
        zeros = np.ndarray(shape, y.dtype, bytes(y.itemsize), strides=(0, 0, 0))  # of one number
        return self.mirror_step(y, zeros)

    def prox(self, y: Array) -> Array:
        """Apply the proximal map of the penalty `loss.l1`. This needs the Euclidean map.

        Args:
            y: Any points, as [learners, features, outputs].

        Returns:
            The minimiser over the set of l1 · ‖x‖₁ + ‖x − y‖² / 2η, in the same shape.
        """
        return self.geometry.feasible.prox(y.copy(), self.step * self.losses.l1)

    def loss_prox(self, y: Array, strength: float | Array, guess: Array | None = None) -> Array:
        """Apply the proximal map of the whole loss. This needs a smooth loss and the Euclidean map.

        Args:
            y: Any points, as [learners, features, outputs].
            strength: The weight of the distance to `y`, as one number or [learners].
            guess: Where the gradient steps that find the answer start. By default that is `y`.

        Returns:
            The minimiser over the set of fᵢ,ₜ(x) + strength/2 · ‖x − y‖², in the shape of `y`.
        """
        self._require_allowed("minimises the whole loss")
        self._gradients = math.nan
        if self.losses.kinked:
            raise InputError(
                "The proximal map is found by gradient steps, which stall where this loss is not "
                'differentiable. Use a smooth loss, such as loss.name = "logistic".'
            )
        return loss_prox(
            lambda x: self.gradient(x, with_l1=False),
            lambda x, length: self.geometry.feasible.prox(x, length * self.losses.l1),
            y,
            np.reshape(strength, (-1, 1, 1)).astype(y.dtype),
            y if guess is None else guess,
        )

    def linear_minimiser(self, direction: Array) -> Array:
        """Minimise a linear function over the feasible set, as Frank-Wolfe methods do.

        Args:
            direction: Each learner's direction, as [learners, features, outputs].

        Returns:
            The weights w in the set with the least ⟨direction, w⟩, in the same shape.
        """
        return self.geometry.feasible.lowest(direction)
