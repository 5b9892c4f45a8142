"""How long the simulated network would take to carry its messages."""

import math
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Gt


@dataclass(frozen=True)
class Timing:
    """Its fields are keys of [network]. It is false if neither is set."""

    latency: Annotated[float, Ge(0)] | None = None
    """The simulated seconds of each consensus step or meeting, beside its transfers."""
    bandwidth: Annotated[float, Gt(0)] | None = None
    """The simulated bytes per second of each learner, in each direction."""

    def __bool__(self) -> bool:
        return self.latency is not None or self.bandwidth is not None

    def step_seconds(self, busiest_bytes: float) -> float:
        return (self.latency or 0.0) + busiest_bytes / (self.bandwidth or math.inf)
