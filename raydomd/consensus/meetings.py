"""Whom each firing meets, in layers within which no learner takes part twice."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import hashed, uniform
from raydomd.consensus.timeline import Firings, Timeline
from raydomd.faults.faults import Faults
from raydomd.network.clocks import Clocks
from raydomd.network.topology import Topology


class Layer(NamedTuple):
    learners: Array  # that fire
    numbers: Array  # of those firings
    partners: Array  # a learner that reaches nobody is its own


@dataclass(frozen=True)
class Meetings:
    """Of one round. Taking the layers in turn gives what taking the firings in turn does."""

    layers: list[Layer]
    messages: int
    lost_messages: int


def most_meetings(topology: Topology, rates: Array) -> float:
    """How often the busiest learner fires or is met in a second, on average."""
    starts, neighbours = topology.neighbours
    degrees = np.diff(starts)
    met = np.bincount(neighbours, np.repeat(rates / degrees.clip(1), degrees), len(rates))
    return float((rates + met).max())


class Diary:
    """Every block keeps the whole network's, so that none needs to ask who fires."""

    def __init__(self, clocks: Clocks, faults: Faults, meeting_seconds: float) -> None:
        self._clocks, self._faults = clocks, faults
        self._timeline = Timeline(clocks, meeting_seconds)
        self.rates = self._timeline.rates
        self._rounds: dict[int, Meetings] = {}

    def forget(self) -> None:
        """The rounds so far will not be asked for again."""
        self._rounds.clear()

    def meetings(self, t: int, topology: Topology) -> Meetings:
        if t not in self._rounds:
            self._rounds[t] = self._meetings(t, self._timeline.firings(t), topology)
        return self._rounds[t]

    def _meetings(self, t: int, firings: Firings, topology: Topology) -> Meetings:
        from raydomd.consensus import meeting_kernels as kernels  # Numba is slow to import

        awake = self._faults.awake(t, np.arange(topology.learners))
        if awake is not None:
            firings = Firings(*(each[awake[firings.learners]] for each in firings))
        own, numbers, seeded = (
            firings.learners,
            firings.numbers,
            hashed(self._clocks.seed, "partner"),
        )
        partners = kernels.pick_partners(seeded[0], own, numbers, *topology.neighbours)
        sent, lost = 2 * int(np.count_nonzero(partners != own)), 0
        if self._faults:
            sends, arrives = self._fates(t, firings, partners, awake)
            partners = np.where(arrives.all(axis=0), partners, own)
            sent, lost = int(sends.sum()), int((sends & ~arrives).sum())
        meetings = np.array([own, numbers, partners])
        ordered, ends = kernels.in_layers(meetings, firings.in_time(), topology.learners)
        return Meetings([Layer(*ordered[:, a:b]) for a, b in pairwise(ends.tolist())], sent, lost)

    def _fates(
        self, t: int, firings: Firings, partners: Array, awake: Array | None
    ) -> tuple[Array, Array]:
        """Which messages are sent and which arrive, as [there and back, firings]."""
        faults, own = self._faults, firings.learners
        senders, receivers = np.array([own, partners]), np.array([partners, own])
        sends = senders != receivers
        up = faults.connected(t, senders[sends], receivers[sends])
        sends[sends.copy()] = True if up is None else up
        sends &= True if awake is None else awake[senders]
        arrives = sends & (True if awake is None else awake[receivers])
        for repeat in np.unique(firings.repeats).tolist():
            some = arrives & (firings.repeats == repeat)
            through = faults.arrives(t, repeat, senders[some], receivers[some])
            arrives[some] = True if through is None else through
        draws = uniform(self._clocks.seed, "drop", own, firings.numbers, np.arange(2)[:, None])
        return sends, arrives & (draws >= faults.channel.drop)
