"""What an asynchronous algorithm is: a rule for one learner's firing, and its partner."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Fire, Net
from raydomd.base.errors import InputError, listed

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class Pairwise(Algorithm):
    """An asynchronous rule, in which each learner fires by its own clock and meets one neighbour.

    It is an `Algorithm`. Write `fire` in place of `round`, and give every entry of the state in
    `start`.

    Example:
        >>> import raydomd
        >>> class Gossip(raydomd.Pairwise):
        ...     def fire(self, state, heard, local):
        ...         mean = {"x": (state["x"] + heard["x"]) / 2}
        ...         return mean, mean
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "algorithms": [{"name": Gossip, "step": 0}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.status
        'done'
    """

    rate_correction: bool = False
    """Whether learner i takes the step η · mean(r) / rᵢ, which makes up for unequal rates r."""
    shared: ClassVar[tuple[str, ...]] = ("x",)
    """The entries of the state that two learners send each other."""
    _is_asynchronous: ClassVar[bool] = True

    def needs(self) -> set[Need]:
        return {"two-way", "exact-messages", "atomic-swaps"}

    def step_damping(self) -> int:
        return 0

    def step_ceiling(self, network: "MixingFacts") -> float:
        return 0.0 if self.rate_correction else 0.25  # a gradient is as old as the last firing

    @abstractmethod
    def fire(self, state: State, heard: State, local: Local) -> tuple[State, State]:
        """Update the learners that fire, and their partners.

        Args:
            state: The arrays of the firing learners, with one row per firing.
            heard: The `shared` entries of their partners. A learner that reaches nobody hears its
                own.
            local: The firing learners' losses and steps, and random numbers that belong to the
                firing.

        Returns:
            The entries that change of the firing learners, and those that change of their partners.
        """

    def round(self, state: State, local: Local, net: Net) -> Round:
        if missing := [name for name in self.shared if name not in state]:
            raise InputError(
                f"{type(self).__name__}.shared names '{missing[0]}', which its first state lacks. "
                f"Make it a tuple of these: {listed(state)}."
            )
        shared = [state[name] for name in self.shared]
        after: State = yield Fire(shared, state, self.shared, self.fire, self.rate_correction)
        return after
