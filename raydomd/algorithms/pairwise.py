"""What an asynchronous algorithm is: a rule for one learner's firing, and its partner."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Fire, Net
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, listed
from raydomd.base.row_draws import Distribution, draw_rows
from raydomd.problems.sequence import LossSequence

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class Pairwise(Algorithm):
    """An asynchronous rule. Each learner fires by its own clock, and meets a random neighbour.

    Write `fire` in place of `round`, and give every entry of the state in `start`.
    """

    rate_correction: bool = False  # whether learner i's step is η · mean(r) / rᵢ
    shared: ClassVar[tuple[str, ...]] = ("x",)  # the entries of the state that two learners swap
    _is_asynchronous: ClassVar[bool] = True

    def needs(self) -> set[Need]:
        return {"two-way", "exact-messages", "atomic-swaps"}

    def step_damping(self) -> int:
        return 0

    def step_ceiling(self, network: "MixingFacts") -> float:
        return 0.0 if self.rate_correction else 0.25  # a gradient is as old as the last firing

    @abstractmethod
    def fire(self, state: State, heard: State, local: Local) -> tuple[State, State]:
        """The entries that change, of the learners that fire and of their partners.

        Args:
            state: The firing learners' arrays, with a row for each firing.
            heard: Their partners' `shared` entries. A learner that reaches nobody hears its own.
            local: The firing learners' losses, steps and random numbers.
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


@dataclass(slots=True, kw_only=True)
class FiringLocal(Local):
    """The learners that fire together. Their losses are numbered from 0."""

    firing: Array
    numbers: Array  # of those firings, which key their draws

    @classmethod
    def of(cls, local: Local, losses: LossSequence, firing: Array, numbers: Array) -> Self:
        given = local.t, local.step, range(len(firing)), losses, local.geometry, local._seeds
        feedback = local._feedback
        return cls(*given, local.starts_apart, {}, feedback, firing=firing, numbers=numbers)

    @property
    def learners(self) -> Any:
        return self.firing

    def _draw(self, draw: Distribution, purpose: str, shape: tuple[int, ...]) -> Array:
        count = self._draws[purpose] = self._draws.get(purpose, 0) + 1
        numbers = np.reshape(self.numbers, (-1, *[1] * len(shape)))
        return draw_rows(draw, self.seed, f"firing {purpose}", (numbers, count), self.firing, shape)
