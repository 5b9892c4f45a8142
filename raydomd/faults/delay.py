"""Late messages."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

from raydomd.faults.fault import Fault


@dataclass(frozen=True, kw_only=True)
class Delay(Fault):
    delay: Annotated[int, Interval(ge=0, le=100)] = 0
    """Each message is late by a number of consensus steps that is drawn uniformly from 0 to this.
    Steps are counted on across rounds, but not while a learner is away.
    """

    def _channel(self) -> dict[str, float]:
        return {"delay": self.delay}
