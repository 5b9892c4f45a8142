"""What an algorithm is: a rule from one round's state to the next."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias

from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net, Request
from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts

# Every array has one row a learner. "x" is the decision that the next round is judged on.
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


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    """A learning rule. Its dataclass fields are its keys in an [[algorithms]] table.

    It acts on any number of learners at once, each row on its own, and keeps all that it
    remembers in the state.
    """

    centralised: ClassVar[bool] = False  # if so, the network's faults do not touch it
    # Whether it relies on a sum over the learners that a lost, late or noisy message shifts.
    accumulates_faults: ClassVar[bool] = False
    _is_asynchronous: ClassVar[bool] = False
    _lacks_safe_step: ClassVar[str] = ""  # why, if that is so on every network

    def needs(self) -> set[Need]:
        """What it has no meaning without. A run that lacks one is refused with the reason."""
        return {"doubly-stochastic"}

    def needs_common_start(self) -> bool:
        """Whether learners that start apart stay apart, although they communicate."""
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
        """The state before round 1, given the first decisions."""
        return {"x": x}

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        """The same, where it depends on the learners or their links. `local.t` is 0."""
        return self.start(x)

    def steps(self, t: int, sigma2: float) -> int:
        """K of round t, which `round` then finds as `net.steps`."""
        return 0 if self.centralised else 1

    @abstractmethod
    def round(self, state: State, local: Local, net: Net) -> Round:
        """Learn from one round. `yield net.mix(values)` gives the mixed values."""
