"""What learners and the observer may ask of a sequence of losses."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import COMPILED_CHUNKS
from raydomd.data.shards import Stored
from raydomd.data.streams import Stream
from raydomd.problems.effort import ELEMENT_SECONDS, ITERATION_SECONDS


class Scorable(ABC):
    """A stack of losses, one a round, each a function of weights [features, outputs].

    No round's result may depend, even in its last bit, on which others are in the stack: runs
    are cut into stretches by the clock, and must repeat all the same.
    """

    examples: int  # how many rows one evaluation passes over

    @abstractmethod
    def score(self, many: Array) -> tuple[Array, Array | None]:
        """Loss and accuracy of each of [rounds, many, features, outputs]. No classes, no accuracy.

        A stack of one serves any number of rounds.
        """


class Objective(Scorable):
    """Losses that the solver can minimise with a certificate."""

    convexity: float  # each is at least this strongly convex
    # How many independent losses a round's is the sum of: one for each output, or just one.
    parts: int
    quadratic = False
    never_negative = False
    row_products: float | None = None  # what one score costs, if not a multiply-add a feature

    @abstractmethod
    def take(self, rounds: Array) -> "Objective":
        """Those at these places in the stack."""

    @abstractmethod
    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        """Values [rounds, 1, parts] and gradients, at weights [rounds, features, outputs]."""

    @abstractmethod
    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        """For each pair of a round and a part, the second derivatives in that part's weights."""

    def for_solving(self) -> "Objective":
        """The same functions in float64, in the form that is cheapest to evaluate often."""
        return self

    def narrowed(self) -> tuple["Objective", Array] | None:
        """If only the penalty depends on most features: as functions of the others, and which."""
        return None

    def rounded(self, width: float) -> "Objective | None":
        """If they have kinks: smooth functions just below them."""
        return None

    def free_minimiser(self) -> tuple[Array, Array] | None:
        """If a formula gives them: the unconstrained minimisers, and bounds on their excess."""
        return None


def inner(one: Array, other: Array, parts: int) -> Array:
    """Inner products of two stacks of weights, as [rounds, 1, parts]."""
    shape = len(one), -1, parts
    return np.asarray(np.vecdot(one.reshape(shape).mT, other.reshape(shape).mT)[:, None])


def squared_norms(many: Array) -> Array:
    """Of each [features, outputs] matrix."""
    flat = many.reshape(*many.shape[:-2], -1)
    return np.asarray(np.vecdot(flat, flat))


@dataclass(frozen=True)
class Curvature:
    """Bounds that hold for every learner's loss in every round."""

    convexity: float  # λ
    smoothness: float  # β in the Euclidean norm
    l1_smoothness: float  # β in each output's ℓ1 norm, which is what entropy steps feel
    gradient_at_zero: float  # the largest norm of a gradient at w = 0


class LossSequence(ABC):
    """The losses fᵢ,ₜ. Weights of several learners have the shape [learners, features, outputs]."""

    learners: int
    features: int
    outputs: int
    batch: int  # examples a learner sees in a round; 0 if the loss is not made of examples
    batch_weight: float = 1.0  # how many examples' losses a learner's amounts to
    classes: int = 0
    l2: float
    l1: float  # the one term that the methods below leave out, since it has a kink
    quadratic: bool
    convex = True
    kinked = False
    # Whether it is best asked about a few learners at a time, from several threads.
    in_chunks = True
    is_compiled = False  # whether its products run in kernels
    has_minimisers = False
    is_replayed = False  # whether the best fixed decision is found by asking for every round again
    constraint_count = 0  # of each learner
    is_coupled = False  # whether it is their sum over the learners that is constrained
    shares_examples = False  # whether one example may reach every learner
    bounds_gradients = True  # whether its `curvature` can do that
    figure_names: tuple[str, ...] = ()
    row_width = row_scores = 0  # the features and the scores of an example
    row_values = 0.0  # how many of its features are stored, on average
    # Of one learner's loss at one decision: multiply-adds in matrix products, and other operations.
    score_products = score_elements = 0.0
    frozen: Array = np.empty(0, int)  # the weights that are not learned
    _judged: Array | None = None

    @cached_property
    def elements_per_learner(self) -> int:
        """How many numbers one gradient touches."""
        return self.features * self.outputs + int(self.batch * (self.row_values + self.row_scores))

    @property
    def chunk_share(self) -> int:
        """How much of a chunk one learner fills."""
        return self.elements_per_learner // (COMPILED_CHUNKS if self.is_compiled else 1)

    def obstacle(self, is_free: bool) -> str | None:
        """Why no time would be enough to find its minimisers, with a set or without."""
        return None

    def history_obstacle(self) -> str | None:
        """Why static regret cannot be found."""
        return "is found only for linear models, the moving target and a [problem]"

    def solving_seconds(self, examples: int, together: int, newton: bool, sums: bool) -> float:
        """To minimise a loss on so many examples, where so many rounds are solved `together`.

        `newton` is whether Newton's method applies, and `sums` whether the weights must add up.
        """
        return 50 * self.features * ELEMENT_SECONDS + 5 * ITERATION_SECONDS / together

    def call_seconds(self, examples: int, together: int, sums: bool) -> float:
        """Likewise for one of the solver's calls, which gives a value and a gradient."""
        return 10 * self.features * ELEMENT_SECONDS + ITERATION_SECONDS / together

    @property
    def stored(self) -> Stored | None:
        """Its rows, if they are known in advance."""
        return None

    @property
    def is_with_learners(self) -> bool:
        """Whether its rows stay where the learners are, so that the driver has none."""
        return bool(self.stored and self.stored.is_with_learners)

    @property
    def stored_rows(self) -> int:
        return int(self.stored.sizes.sum()) if self.stored else 0

    def with_stream(self, stream: Stream) -> "LossSequence":
        """With another view of its stored rows."""
        raise NotImplementedError

    def l1_terms(self, many: Array) -> Array | float:
        return self.l1 * np.abs(many, dtype=float).sum(axis=(-2, -1)) if self.l1 else 0.0

    def dynamics(self, t: int) -> Array | None:
        """The matrix that takes round t's minimiser to the next, if one is known."""
        return None

    def start(self, learners: range) -> Array | None:
        """First weights of its own, for each of these learners or as one row for all."""
        return None

    def minimisers(self, rounds: range) -> Array | None:
        """Each round's, if it `has_minimisers`. Personal ones have an axis for the learners."""
        return None

    def figures(self, t: int, learners: Array, weights: Array) -> dict[str, Array]:
        """Metrics of its own, as means over each row of learners [members, scored]."""
        return {}

    def history(self, t: int) -> Objective | None:
        """The mean loss of rounds 1 to t, if it can be had without replaying them."""
        return None

    def judging(self, learners: Array) -> "LossSequence":
        """The observer's view in which only these learners count, numbered from 0."""
        view = copy.copy(self)
        view.learners, view._judged = len(learners), learners
        return view

    def objective(self, rounds: range, among: Array | None = None) -> Scorable:
        """Each round's mean of fᵢ,ₜ over all learners, or over those named."""
        if self._judged is not None:
            among = self._judged if among is None else self._judged[among]
        return self._objective(rounds, among)

    def apart(self, rounds: range, among: Array) -> Scorable:
        """These learners' losses fᵢ,ₜ as one stack, round after round."""
        return self._apart(rounds, among if self._judged is None else self._judged[among])

    def mean_gradient(self, t: int, weights: Array) -> Array:
        """The gradient of the round's objective at one point, from the learners' own."""
        learners = np.arange(self.learners) if self._judged is None else self._judged
        total, own = np.zeros(weights.shape), np.empty_like(weights[None])
        for learner in learners.tolist():
            self.gradient(t, range(learner, learner + 1), weights[None].copy(), own)
            total += own[0]
        return total / len(learners)

    @abstractmethod
    def restricted(self, learners: range) -> "LossSequence":
        """The problem with the data of these learners only. They keep their numbers."""

    @abstractmethod
    def among(self, t: int, hosted: range, rows: Array) -> "LossSequence":
        """In round t: the losses at these places among the hosted learners, numbered from 0."""

    def prefetched(self, rounds: range, learners: range) -> "LossSequence":
        """The same problem, made quick to ask about just these learners in these rounds."""
        return self

    @abstractmethod
    def local_score(self, rounds: range, learners: range, weights: Array) -> tuple[Array, Array]:
        """By round and learner: fᵢ,ₜ(wᵢ), and the accuracy on its own batch.

        The weights are [rounds, learners, features, outputs]. One round may have several such.
        """

    @abstractmethod
    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        """Write ∇fᵢ,ₜ(wᵢ) for each of these learners. Weights may have further leading axes."""

    @abstractmethod
    def _objective(self, rounds: range, among: Array | None) -> Scorable: ...

    @abstractmethod
    def _apart(self, rounds: range, among: Array) -> Scorable: ...

    @abstractmethod
    def curvature(self) -> Curvature | None:
        """None if the loss is not smooth, or its data is not known in advance."""

    @abstractmethod
    def stored_bytes(self) -> int: ...
