"""Absent learners."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.faults.fault import Chance, Fault


@dataclass(frozen=True, kw_only=True)
class Sleep(Fault):
    sleep: Chance = 0.0
    """Each learner is away with this chance. Its loss still counts."""
    away: Annotated[int, Ge(1)] = 1
    """It leaves for spells of this many rounds, and returns."""

    def awake(self, t: int, learners: Array) -> Array:
        return ~self._in_spells("sleep", self.sleep, self.away, t, learners)
