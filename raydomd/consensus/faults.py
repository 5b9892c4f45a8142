"""What can go wrong in the network. Each draw is a function of the round and of whom it hits."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import uniform
from raydomd.consensus.byzantine import Byzantine
from raydomd.consensus.compression import Compression


@dataclass(frozen=True)
class Outage:
    """Each link or learner is out with this chance, for spells of this many rounds."""

    purpose: str
    chance: float = 0.0
    rounds: int = 1

    def hits(self, seed: int, t: int, who: Array) -> Array:
        if not self.chance:
            return np.zeros(len(who), bool)
        # Each has spells of its own phase, so that they do not all change in the same round.
        phase = (uniform(seed, f"{self.purpose} phase", who) * self.rounds).astype(np.int64)
        return uniform(seed, self.purpose, who, (t + phase) // self.rounds) < self.chance


@dataclass(frozen=True)
class Faults:
    drop: float = 0.0  # of single messages
    bursts: Outage = Outage("burst")  # one direction loses all its messages
    failures: Outage = Outage("link")  # both ends know, and send nothing
    sleep: Outage = Outage("sleep")
    delay: int = 0
    noise: float = 0.0
    compression: Compression = field(default_factory=Compression)
    byzantine: Byzantine = field(default_factory=Byzantine)

    @property
    def unreliable(self) -> bool:
        chances = (self.failures.chance, self.sleep.chance)
        return bool(any(chances) or self.shifts_sums)

    @property
    def shifts_sums(self) -> bool:
        """Whether a step can change the sum over learners. Faults that both ends know of cannot."""
        return any((self.drop, self.bursts.chance, self.delay, self.noise, self.byzantine.share))

    @property
    def compressing(self) -> bool:
        return self.compression != Compression()

    @cached_property
    def present(self) -> bool:
        return self.unreliable or self.compressing

    def __bool__(self) -> bool:
        return self.present
