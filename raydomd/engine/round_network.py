"""Carrying out one algorithm's requests of the network in one round, and counting them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Average, Exchange, Fire, Mix, Request, Values
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faulty import FaultyRound
from raydomd.consensus.links import Links
from raydomd.consensus.mean import column_sums
from raydomd.consensus.meetings import Diary, most_meetings
from raydomd.consensus.mixer import Mixer
from raydomd.consensus.round_links import RoundLinks
from raydomd.engine.firing_round import FiringRound
from raydomd.engine.simulation import Simulation
from raydomd.faults.compressor import Compression
from raydomd.network.topology import Topology

NOBODY = np.empty(0, int)


@dataclass
class Traffic:
    """A block's share of one algorithm's round. Summed over the blocks, it is the network's.

    Where the members of a cohort differ in one, it is an array. The time is the whole network's,
    or NaN where it cannot be told.
    """

    messages: Any = 0
    lost_messages: Any = 0
    bytes: Any = 0
    simulated_seconds: Any = 0.0


@dataclass
class RoundNetwork:
    mixer: Mixer
    topology: Topology
    links: Callable[[], Links]
    simulation: Simulation
    compression: Compression
    local: Local
    in_flight: dict[str, Array]
    diary: Callable[[float], Diary]
    traffic: Traffic = field(default_factory=Traffic)

    def __post_init__(self) -> None:
        faults, own = self.simulation.faults, self.mixer.layout.learners
        self.awake = (
            faults.awake(self.local.t, np.arange(self.topology.learners)) if faults else None
        )
        self.away = (
            NOBODY if self.awake is None else np.flatnonzero(~self.awake[own.start : own.stop])
        )
        self._charged, self._fires = 0, False  # the gradients that have been waited for

    def closed(self) -> Traffic:
        """Once the round has ended. Like a firing, it takes at least one wait."""
        if self.simulation.computing_takes_time and not self._fires:
            self._compute(max(self.local._gradients, 1))
        elif not (self.simulation.timing or self._fires):
            self.traffic.simulated_seconds = math.nan
        return self.traffic

    def _compute(self, gradients: float) -> None:
        """Wait for the slowest of those who take part to have taken so many in the round."""
        if math.isnan(gradients):
            self.traffic.simulated_seconds = math.nan
        elif turns := range(self._charged, int(gradients)):
            clocks, self._charged = self.simulation.clocks, turns.stop
            learners = np.arange(clocks.learners)[slice(None) if self.awake is None else self.awake]
            # A round's first wait has the number of the round, as if it were a firing.
            waits = sum(clocks.waits(learners, self.local.t + (turn << 32)) for turn in turns)
            self.traffic.simulated_seconds += np.max(waits, initial=0)

    def serve(self, request: Request, quantity: str) -> Communication[Any]:
        if self.simulation.computing_takes_time:
            self._compute(self.local._gradients)
        if isinstance(request, Mix):
            return self._mix(request, quantity)
        if isinstance(request, Average):
            return self._average(request)
        if isinstance(request, Fire):
            return self._fire(request)
        return self._exchange(request, quantity)

    def _fire(self, request: Fire) -> Communication[dict[str, Array]]:
        timing, layout, topology = self.simulation.timing, self.mixer.layout, self.topology
        size = sum(values[:1].nbytes for values in request.arrays)
        diary = self.diary(timing.step_seconds(size))
        meetings = diary.meetings(self.local.t, topology)
        firing = FiringRound(request, self.local, layout, diary.rates)
        for layer in meetings.layers:
            yield from firing.take(layer)
        if layout.index == 0:
            self._count(meetings.messages, size)
            self.traffic.lost_messages += meetings.lost_messages
        seconds = 1.0 if firing.most_gradients <= 1 else math.nan
        if timing.bandwidth:
            seconds *= max(1, most_meetings(topology, diary.rates) * size / timing.bandwidth)
        self.traffic.simulated_seconds, self._fires = self.traffic.simulated_seconds + seconds, True
        return firing.state

    def _average(self, request: Average) -> Communication[Values]:
        layout, honest, answers = self.mixer.layout, self.simulation.honest, []
        n, count = layout.bounds[-1], len(layout.learners)  # the rows of each member of a cohort
        sending = np.ones(n, bool) if self.awake is None else self.awake
        heard = sending if honest is None else sending & np.isin(np.arange(n), honest)
        unheard = np.flatnonzero(~heard[layout.rows(layout.index)])
        for values in request.arrays:
            stack = values.reshape(-1, count, *values.shape[1:])
            if len(unheard):
                stack = stack.copy()
                stack[:, unheard] = 0
            means = (yield from layout.total(column_sums(stack))) / max(np.count_nonzero(heard), 1)
            answers.append(np.repeat(means.astype(values.dtype), count, axis=0))
        size = sum(values[:1].nbytes for values in request.arrays)
        self._count(2 * (count - len(self.away)), size)
        self._wait(2, np.count_nonzero(sending) * size)  # the server hears them, and answers
        return request.answer(answers)

    def _mix(self, request: Mix, quantity: str) -> Communication[Values]:
        faults, topology, steps = self.simulation.faults, self.topology, request.steps
        arrays: list[Array] = []
        flats, size = [], 0
        for values in request.arrays:
            reuses = request.overwrite and not (arrays and _overlaps(values, arrays))
            arrays.append(np.array(values, order="C", copy=None if reuses else True))
            flats.append(flat := arrays[-1].reshape(len(values), -1))
            size += self.compression.message_bytes(flat.shape[1], flat.itemsize)
        if faults or self.compression:
            sent, lost = yield from self._faulty.mix(flats, steps, request.compressed, quantity)
            self.traffic.lost_messages += lost
            self._wait(steps, size * (yield from self._busiest(self._faulty.links.used[None])))
        else:
            for flat in flats:
                yield from self.mixer.mix(topology, flat, steps)
            sent = topology.links * steps if self.mixer.layout.index == 0 else 0
            if self.simulation.timing:
                self._wait(steps, size * max(topology.most_neighbours, topology.most_listeners))
        self._count(sent, size)
        return request.answer(arrays)

    def _exchange(self, request: Exchange, quantity: str) -> Communication[tuple[Values, Array]]:
        flats = [values.reshape(*request.send.shape, -1) for values in request.arrays]
        links, timing = self.links(), self.simulation.timing
        if self.simulation.faults or self.compression:
            heard, arrived, used, lost = yield from self._faulty.exchange(
                links, flats, request.send, request.compressed, f"exchange {quantity}"
            )
            self.traffic.lost_messages += lost
            sent, used = int(used.sum()), used[None]
        else:
            heard, arrived = yield from links.exchange(flats, request.send)
            sent = arrived.reshape(links.members, -1).sum(axis=1)
            used = links.by_link(arrived) if timing else arrived
        size = sum(self.compression.message_bytes(flat.shape[2], flat.itemsize) for flat in flats)
        self._count(sent, size)
        if timing:
            self._wait(1, size * (yield from self._busiest(used)))
        shaped = [
            own.reshape(arrived.shape + values.shape[1 + request.per_link :])
            for own, values in zip(heard, request.arrays, strict=True)
        ]
        return request.answer(shaped), arrived

    def _busiest(self, used: Array) -> Communication[Any]:
        """The most messages that any learner sends or is sent, of a mask [members, links]."""
        timing, layout = self.simulation.timing, self.mixer.layout
        if not timing.bandwidth:
            return 0
        n, links = layout.bounds[-1], self.mixer.routes(self.topology).links
        both = links.receivers, links.senders
        loads = np.array([[np.bincount(ends[own], minlength=n) for ends in both] for own in used])
        return (yield from layout.total(loads)).max(axis=(1, 2))

    def _count(self, messages: Any, size: int) -> None:
        self.traffic.messages += messages
        self.traffic.bytes += messages * size

    def _wait(self, steps: int, busiest_bytes: Any) -> None:
        if self.simulation.timing:
            self.traffic.simulated_seconds += steps * self.simulation.timing.step_seconds(
                busiest_bytes
            )

    @cached_property
    def _faulty(self) -> FaultyRound:
        routes, faults = self.mixer.routes(self.topology), self.simulation.faults
        links = RoundLinks(routes, faults, self.compression, self.local)
        return FaultyRound(links, self.in_flight)


def _overlaps(values: Array, others: list[Array]) -> bool:
    return any(np.may_share_memory(values, other) for other in others)
