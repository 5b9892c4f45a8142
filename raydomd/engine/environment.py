"""Who takes part in a round, and on which links. It is asked once, and every request sees it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.meetings import Meetings, meetings_of
from raydomd.consensus.mixer import Mixer
from raydomd.consensus.round_links import RoundLinks
from raydomd.consensus.timeline import Timeline
from raydomd.engine.simulation import Simulation
from raydomd.faults.faults import Faults
from raydomd.network.topology import Topology

NOBODY = np.empty(0, int)


@dataclass
class Environments:
    """One seed's rounds in one block. They must be asked for in order."""

    run: Simulation
    mixer: Mixer
    faults: Faults  # with their memory of the next round
    _timelines: dict[float, Timeline] = field(default_factory=dict)

    def at(self, t: int, topology: Topology) -> "Environment":
        faults, layout = self.faults, self.mixer.layout
        self.faults = faults.after(t)
        awake = faults.awake(t, np.arange(topology.learners)) if faults.parts else None
        away = NOBODY if awake is None else np.flatnonzero(~awake[layout.rows(layout.index)])
        return Environment(self, self.run, t, topology, faults, awake, away)

    def timeline(self, meeting_seconds: float) -> Timeline:
        if meeting_seconds not in self._timelines:
            self._timelines[meeting_seconds] = Timeline(self.run.clocks, meeting_seconds)
        return self._timelines[meeting_seconds]


@dataclass
class Environment:
    source: Environments
    run: Simulation
    t: int
    topology: Topology
    faults: Faults
    awake: Array | None  # a mask of the whole network, unless everyone takes part
    away: Array  # the block's rows that do not

    @cached_property
    def participants(self) -> Array:
        """Their numbers in the whole network."""
        everyone = np.arange(self.topology.learners)
        return everyone if self.awake is None else everyone[self.awake]

    @cached_property
    def links(self) -> RoundLinks:
        routes = self.source.mixer.routes(self.topology)
        return RoundLinks(routes, self.faults, self.run.seed, self.t, self.awake)

    def meetings(self, timeline: Timeline) -> Meetings:
        if timeline not in self._meetings:
            given = self.topology, self.faults, self.run.seed, self.t, self.awake
            self._meetings[timeline] = meetings_of(timeline.firings(self.t), *given)
        return self._meetings[timeline]

    @cached_property
    def _meetings(self) -> dict[Timeline, Meetings]:
        return {}
