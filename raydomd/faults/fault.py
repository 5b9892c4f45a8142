"""What a fault is."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Interval

from raydomd.base import randomness
from raydomd.base.arrays import Array

Chance = Annotated[float, Interval(ge=0, le=1)]


@dataclass(frozen=True)
class Channel:
    """What happens to each message on its own. The mixing kernels make these draws themselves."""

    drop: float = 0.0  # the chance that it is lost
    delay: int = 0  # the most steps by which it is late
    noise: float = 0.0  # the standard deviation of what is added to each number


class Fault:
    """Something that goes wrong in the network. Its dataclass fields are its options.

    Each method is optional, and gives a mask with an entry for each learner or link that it is
    asked about. An entry may depend on the arguments and on keyed draws alone, since actors ask
    about their own learners, and a resumed run starts in the middle.
    """

    # False saves time where `arrives` is the same for all the steps of a round.
    varies_by_step: ClassVar[bool] = True
    # The run sets these two, before any method is called.
    seed: int
    learner_count: int

    def awake(self, t: int, learners: Array) -> Array | None:
        """Who takes part in round t. The others send and hear nothing, and their state stands."""
        return None

    def connected(self, t: int, senders: Array, receivers: Array) -> Array | None:
        """Which links are up in round t. Nothing is sent or counted on the others."""
        return None

    def arrives(self, t: int, step: int, senders: Array, receivers: Array) -> Array | None:
        """Which messages get through. The others are sent, counted and lost.

        `step` counts an algorithm's steps of mixing and its exchanges within the round, from 0.
        """
        return None

    def uniform(self, name: str, *keys: int | Array) -> Array:
        """Numbers in (0, 1), fixed by the seed, the name and the keys, which broadcast together."""
        return randomness.uniform(self.seed, f"fault {name}", *keys)

    def _channel(self) -> dict[str, float]:
        """What it sets of the `Channel`."""
        return {}

    def _liars(self) -> Array | None:
        """A mask over all the learners: those whose messages are `_falsified`."""
        return None

    def _falsified(self, values: Array, *keys: int | Array) -> Array:
        """What liars would send of [learners, width]. `keys` tell moments and learners apart."""
        return values

    def _in_spells(self, purpose: str, chance: float, rounds: int, t: int, who: Array) -> Array:
        """Whether each is out, for spells of so many rounds."""
        # Each has spells of its own phase, so that they do not all change in the same round.
        phase = (randomness.uniform(self.seed, f"{purpose} phase", who) * rounds).astype(np.int64)
        return randomness.uniform(self.seed, purpose, who, (t + phase) // rounds) < chance
