"""Noisy messages."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge

from raydomd.faults.fault import Fault


@dataclass(frozen=True, kw_only=True)
class Noise(Fault):
    noise: Annotated[float, Ge(0)] = 0.0
    """The standard deviation of the Gaussian noise on each number that is received."""

    def _channel(self) -> dict[str, float]:
        return {"noise": self.noise}
