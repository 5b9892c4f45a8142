"""Whom each firing meets, in layers within which no learner takes part twice."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import hashed, uniform
from raydomd.consensus.timeline import Firings
from raydomd.faults.faults import Faults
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


def meetings_of(
    firings: Firings, topology: Topology, faults: Faults, seed: int, t: int, awake: Array | None
) -> Meetings:
    """Every block works out the whole network's, so that none needs to ask who fires."""
    from raydomd.consensus import meeting_kernels as kernels  # Numba is slow to import

    if awake is not None:
        firings = Firings(*(each[awake[firings.learners]] for each in firings))
    own, numbers = firings.learners, firings.numbers
    partners = kernels.pick_partners(hashed(seed, "partner")[0], own, numbers, *topology.neighbours)
    sent, lost = 2 * int(np.count_nonzero(partners != own)), 0
    if faults:
        sends, arrives = _fates(t, firings, partners, faults, awake)
        arrives &= uniform(seed, "drop", own, numbers, np.arange(2)[:, None]) >= faults.channel.drop
        partners = np.where(arrives.all(axis=0), partners, own)
        sent, lost = int(sends.sum()), int((sends & ~arrives).sum())
    meetings = np.array([own, numbers, partners])
    ordered, ends = kernels.in_layers(meetings, firings.in_time(), topology.learners)
    return Meetings([Layer(*ordered[:, a:b]) for a, b in pairwise(ends.tolist())], sent, lost)


def _fates(
    t: int, firings: Firings, partners: Array, faults: Faults, awake: Array | None
) -> tuple[Array, Array]:
    """Which messages are sent, and which pass all but the channel: [there and back, firings]."""
    own = firings.learners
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
    return sends, arrives
