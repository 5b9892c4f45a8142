"""A round of one learner that hears only itself, and the prices that its requests add up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array
from raydomd.faults.faults import Faults
from raydomd.network.schedules import Schedule


class Requests(NamedTuple):
    """What one learner asks of the network in a round."""

    mixes: float = 0
    steps: float = 0  # of all the mixes
    numbers: float = 0  # that cross one link
    link_bytes: float = 0
    averages: float = 0
    averaged_bytes: float = 0


@dataclass
class ResourceUse:
    counts: Array = field(default_factory=lambda: np.zeros((2, 6)))  # Requests at K = 1 and 2
    state_bytes: int = 0  # of one learner
    copies: bool = False  # whether it mixes into new arrays
    heard_bytes: int = 0  # what its largest exchange leaves one learner with
    fired_bytes: int = 0  # of each message, if it is asynchronous
    gradients: tuple[int, int] = (0, 0)  # at the start, and in a round or a firing
    solves: bool = False  # whether their number depends on the values
    reads_learners: bool = False

    def at(self, steps: int) -> Requests:
        """Each count is taken to grow linearly with K."""
        counts = self.counts[0] + (steps - 1.0) * (self.counts[1] - self.counts[0])
        requests = Requests(*np.maximum(counts, 0).tolist())
        return requests if steps else requests._replace(mixes=0, steps=0, numbers=0, link_bytes=0)


@dataclass
class Rehearsal:
    algorithm: ConfiguredAlgorithm
    local: Local
    net: Net
    schedule: Schedule
    faults: Faults
    use: ResourceUse
    counts: Array  # this round's Requests

    def add_message(self, arrays: Sequence[Array], steps: int) -> None:
        compression = self.algorithm.compression
        if compression and not compression.levels(1):  # so that its mistakes show before the run
            self.net.compress(arrays[0])
        size = sum(compression.message_bytes(each.size, each.itemsize) for each in arrays)
        self.counts += Requests(1, steps, steps * sum(each.size for each in arrays), steps * size)
