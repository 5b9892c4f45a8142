"""What an algorithm is: a rule from one round's state to the next."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net, Request
from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts

# Every array has one row per learner. "x" is the decision that the next round scores.
State: TypeAlias = dict[str, Array]
Round: TypeAlias = Generator[Request, Any, State]
Need: TypeAlias = Literal[
    "doubly-stochastic",
    "symmetric",
    "fixed-graph",
    "reliable-links",
    "exact-messages",
    "euclidean",
    "two-way",
    "column-stochastic",
    "positive-step",
    "atomic-swaps",
    "local-constraints",
    "coupled-constraints",
]


def writable(state: State) -> State:
    """With arrays of their own, whose rows can be written in place."""
    state = {name: np.require(values, requirements=["C", "W"]) for name, values in state.items()}
    for one, other in combinations(state, 2):
        if np.may_share_memory(state[one], state[other]):
            state[other] = state[other].copy()
    return state


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    """A learning rule, which is named in `algorithms.name`. Its dataclass fields are its options.

    The state is a dictionary of arrays with one row per learner, in which `"x"` is the decision. A
    round acts on however many learners an actor hosts. So treat each row on its own, keep all
    memory in the state, and make the same requests of the network whatever the values are.

    Example:
        >>> import raydomd
        >>> class MixThenStep(raydomd.Algorithm):
        ...     def round(self, state, local, net):
        ...         y = yield net.mix(state["x"])
        ...         return {"x": local.mirror_step(y, local.gradient(y))}
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "algorithms": [{"name": MixThenStep, "step": 0.1}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.status
        'done'
    """

    has_step: ClassVar[bool] = True
    """Set this to `False` if the rule has no step size. None is then asked for or tuned."""

    centralised: ClassVar[bool] = False  # if so, every row holds the one decision of a server
    # Whether it relies on a sum over the learners that a lost, late or noisy message shifts.
    accumulates_faults: ClassVar[bool] = False
    _is_asynchronous: ClassVar[bool] = False
    _lacks_safe_step: ClassVar[str] = ""  # why, if that is so on every network

    def needs(self) -> set[Need]:
        """Name what the rule needs, so that a run which lacks it is refused with the reason.

        - `"doubly-stochastic"`: the rows and the columns of W sum to 1.
        - `"column-stochastic"`: the columns do. With neither need, it is enough that the rows do.
        - `"symmetric"`: W is symmetric.
        - `"two-way"`: every link goes both ways.
        - `"fixed-graph"`: the graph is the same in every round.
        - `"reliable-links"`: every message arrives, unchanged and on time.
        - `"exact-messages"`: no compressor is used.
        - `"atomic-swaps"`: a message arrives at once and unchanged, or not at all.
        - `"euclidean"`: the mirror map is the Euclidean one.
        - `"positive-step"`: the step is above 0.
        - `"local-constraints"`, `"coupled-constraints"`: the problem has such constraints.

        Returns:
            A set of those names, which is `{"doubly-stochastic"}` by default.
        """
        return {"doubly-stochastic"}

    def needs_common_start(self) -> bool:
        """Say whether learners that start apart stay apart, although they communicate.

        Returns:
            `False` by default. With `True`, `check` accepts that, and a run with such starts says
            so.
        """
        return False

    def step_damping(self) -> int:
        """The power of (1 + W's least eigenvalue) / 2 by which a safe step must shrink."""
        return 0 if self.centralised else 1

    def step_ceiling(self, network: "MixingFacts") -> float:
        """The largest safe share of 1 / (λ + β), where that may be less than the damping leaves."""
        if self._lacks_safe_step:
            return 0.0
        if network.symmetric or not self.step_damping():
            return 1.0
        # Complex eigenvalues: a step must fit into a learner's own weight, or into the gap.
        return max(network.least_own_weight, 1 - network.sigma2)

    def _for_horizon(self, rounds: int) -> Self:
        """With any option that follows from the run's length filled in."""
        return self

    def start(self, x: Array) -> State:
        """Make the state before round 1.

        Args:
            x: The first decisions, as [learners, features, outputs].

        Returns:
            The state, which by default holds the decisions alone.
        """
        return {"x": x}

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        """Make the state before round 1, where it depends on the learners or their links.

        Args:
            x: The first decisions, as [learners, features, outputs].
            local: The learners, with `local.t` equal to 0.
            net: Their links.

        Returns:
            The state, which is that of `start` by default.
        """
        return self.start(x)

    def steps(self, t: int, sigma2: float) -> int:
        """Choose the number of consensus steps K, which `round` then finds as `net.steps`.

        Args:
            t: The round.
            sigma2: The second largest singular value of that round's W.

        Returns:
            K, which is 1 by default.
        """
        return 0 if self.centralised else 1

    @abstractmethod
    def round(self, state: State, local: Local, net: Net) -> Round:
        """Learn from one round. This is a generator, which yields each request to the network.

        Args:
            state: The arrays of the learners on this actor.
            local: What those learners can compute on their own.
            net: What they can ask of the network, as in `y = yield net.mix(x)`.

        Returns:
            The next state.
        """
