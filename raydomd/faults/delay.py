"""Late messages."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

from raydomd.faults.fault import Fault


@dataclass(frozen=True, kw_only=True)
class Delay(Fault):
    delay: Annotated[int, Interval(ge=0, le=100)] = 0
    """Each message is 0 to this many steps old, evenly."""

    def _channel(self) -> dict[str, float]:
        return {"delay": self.delay}
