"""How the step changes over the rounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from raydomd.base.arrays import Array

Step = TypeVar("Step", float, Array)

# From η, t and the run's rounds to the step of round t.
SCHEDULES: dict[str, Callable[..., float]] = {
    "constant": lambda step, t, rounds: step,
    "inverse-sqrt": lambda step, t, rounds: step / math.sqrt(t),
    "inverse": lambda step, t, rounds: step / t,
    "cosine": lambda step, t, rounds: step * math.cos(math.pi * (t - 1) / (2 * rounds)) ** 2,
}


@dataclass(frozen=True)
class StepSchedule:
    shape: str | Callable[[int, int], float] = "constant"  # a function gives η's factor
    warmup: int = 0  # rounds, over which the step also rises evenly to its full size
    rounds: int = 1

    @property
    def is_constant(self) -> bool:
        return self.shape == "constant" and not self.warmup

    @property
    def has_phases(self) -> bool:
        """Whether the first rounds may say little of the later ones."""
        return bool(self.warmup) or self.shape not in ("constant", "inverse-sqrt", "inverse")

    def at(self, step: Step, t: int) -> Step:
        if t < self.warmup:
            step = step * (t / self.warmup)
        if isinstance(self.shape, str):
            return SCHEDULES[self.shape](step, t, self.rounds)  # type: ignore[return-value]
        return step * float(self.shape(t, self.rounds))
