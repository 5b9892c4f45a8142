"""The network as some rows meet it in one round, and what their requests have cost."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.faulty import FaultyRound, InFlight
from raydomd.consensus.graphs import Graphs
from raydomd.engine.environment import Environment
from raydomd.faults.compressor import Compression

COSTS = ("messages", "lost_messages", "bytes", "simulated_seconds")


@dataclass(slots=True)
class Network:
    """The counts are a block's share, and the time is the whole network's, or NaN if unknown.

    Where the rows are those of several members that differ in a cost, it is an array.
    """

    environment: Environment
    graphs: Graphs
    layout: Layout
    compression: Compression
    local: Local
    in_flight: InFlight
    messages: Any = 0
    lost_messages: Any = 0
    bytes: Any = 0
    simulated_seconds: Any = 0.0
    has_fired: bool = False
    _gradients: int = 0  # that have been waited for
    _faulty: FaultyRound | None = None

    @property
    def faulty(self) -> FaultyRound | None:
        """Unless every message arrives as it is."""
        if self._faulty is None and (self.environment.faults or self.compression):
            given = self.in_flight, self.compression, self.local
            self._faulty = FaultyRound(self.environment.links, *given)
        return self._faulty

    def count(self, messages: Any, size: int, lost: int = 0) -> None:
        self.messages += messages
        self.bytes += messages * size
        self.lost_messages += lost

    def wait_for_messages(self, steps: Any, busiest_bytes: Any) -> None:
        seconds = steps * self.environment.run.timing.step_seconds(busiest_bytes)
        self.simulated_seconds = self.simulated_seconds + seconds

    def busiest(self, ends: list[tuple[Array, Array]]) -> Communication[Any]:
        """The most messages that a learner sends or is sent, from each member's links."""
        if not self.environment.run.timing.bandwidth:
            return 0
        n = self.layout.bounds[-1]
        loads = np.array([[np.bincount(each, minlength=n) for each in own] for own in ends])
        return (yield from self.layout.total(loads)).max(axis=(1, 2))

    def wait_for_gradients(self, gradients: float) -> None:
        """Until the slowest of those who take part has taken so many in the round."""
        environment = self.environment
        if math.isnan(gradients):
            self.simulated_seconds = math.nan
        elif turns := range(self._gradients, int(gradients)):
            clocks, learners = environment.run.clocks, environment.participants
            # A round's first wait has the number of the round, as if it were a firing.
            waits = sum(clocks.waits(learners, environment.t + (turn << 32)) for turn in turns)
            self.simulated_seconds += np.max(waits, initial=0)
            self._gradients = turns.stop

    def close(self, gradients: float) -> None:
        """At the round's end. Like a firing, it has taken at least one wait."""
        run = self.environment.run
        if run.computing_takes_time and not self.has_fired:
            self.wait_for_gradients(max(gradients, 1))
        elif not (run.timing or self.has_fired):
            self.simulated_seconds = math.nan
