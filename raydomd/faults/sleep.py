"""Absent learners."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.faults.fault import Chance, Fault


@dataclass(frozen=True, kw_only=True)
class Sleep(Fault):
    sleep: Chance = 0.0
    """The probability that a learner is away in a round. It then sends nothing, messages to it are
    lost, and its state stands still. Its loss still counts.
    """
    away: Annotated[int, Ge(1)] = 1
    """With `sleep`, a learner stays away for spells of this many rounds."""

    def awake(self, t: int, learners: Array) -> Array:
        return ~self._in_spells("sleep", self.sleep, self.away, t, learners)
