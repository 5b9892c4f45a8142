"""How long the simulated network would take. Computing takes no time in it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    latency: float = 0.0  # seconds a step
    bandwidth: float = math.inf  # bytes a second, of each learner and in each direction

    def step_seconds(self, busiest_bytes: float) -> float:
        return self.latency + busiest_bytes / self.bandwidth
