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
    """Something that goes wrong in the network, which is listed in `network.faults`.

    Its dataclass fields are its options, and each method is optional. An answer may depend only on
    the arguments, the options, `learner_count`, `uniform` and `memory`, because every actor asks
    for itself, and a resumed run starts in the middle.

    Example:
        >>> import raydomd
        >>> class DeafFirst(raydomd.Fault):
        ...     def arrives(self, t, step, senders, receivers):
        ...         return receivers != 0
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8, "graph": "ring", "faults": [DeafFirst]},
        ...     "algorithms": [{"name": "domd"}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.metrics["lost_messages"][0].as_py()
        2
    """

    varies_by_step: ClassVar[bool] = True
    """Set this to `False` to save time where `arrives` ignores `step`."""
    # The run sets these two, before any method is called.
    seed: int
    learner_count: int
    """The number of learners, which the run sets before it calls any method."""

    memory: dict[str, Array]
    """What `first_memory` or `next_memory` has given for the round that is asked about.

    It is of the whole network, is the same on every actor, and is saved in checkpoints.
    """

    def first_memory(self) -> dict[str, Array] | None:
        """Make `memory` for round 1, if the fault has one.

        Returns:
            Arrays of numbers or of `True` and `False`, by name.
        """
        return None

    def next_memory(self, t: int, memory: dict[str, Array]) -> dict[str, Array]:
        """Make `memory` for round t + 1.

        Args:
            t: The round that has ended.
            memory: A copy of that round's, which may be changed.

        Returns:
            Arrays of the same names and shapes. By default they stay as they are.
        """
        return memory

    def awake(self, t: int, learners: Array) -> Array | None:
        """Say which learners take part in a round. The others are away, as under `network.sleep`.

        Args:
            t: The round.
            learners: The numbers of the learners that are asked about.

        Returns:
            `True` or `False` for each learner.
        """
        return None

    def connected(self, t: int, senders: Array, receivers: Array) -> Array | None:
        """Say which links are up in a round. Nothing is sent or counted on the others.

        Args:
            t: The round.
            senders: The learner at which each link starts.
            receivers: The learner at which each link ends.

        Returns:
            `True` or `False` for each link.
        """
        return None

    def arrives(self, t: int, step: int, senders: Array, receivers: Array) -> Array | None:
        """Say which messages arrive. The others are sent, counted and lost.

        Args:
            t: The round.
            step: The algorithm's consensus step or exchange within the round, counted from 0.
            senders: The learner at which each link starts.
            receivers: The learner at which each link ends.

        Returns:
            `True` or `False` for each link.
        """
        return None

    def uniform(self, name: str, *keys: int | Array) -> Array:
        """Draw uniform random numbers that depend only on the run's seed and the arguments.

        Args:
            name: What the numbers are for. Another name gives independent ones.
            *keys: Whole numbers, or arrays of them that broadcast together.

        Returns:
            Numbers between 0 and 1, in the broadcast shape of the keys.
        """
        return randomness.uniform(self.seed, f"fault {name}", *keys)

    def _channel(self) -> dict[str, float]:
        """What it sets of the `Channel`."""
        return {}

    def _in_spells(self, purpose: str, chance: float, rounds: int, t: int, who: Array) -> Array:
        """Whether each is out, for spells of so many rounds."""
        # Each has spells of its own phase, so that they do not all change in the same round.
        phase = (randomness.uniform(self.seed, f"{purpose} phase", who) * rounds).astype(np.int64)
        return randomness.uniform(self.seed, purpose, who, (t + phase) // rounds) < chance
