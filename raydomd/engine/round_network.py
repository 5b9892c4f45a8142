"""Carrying out one algorithm's requests of the network in one round, and counting them."""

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
from raydomd.consensus.meetings import Diary
from raydomd.consensus.mixer import Mixer
from raydomd.consensus.round_links import RoundLinks
from raydomd.engine.firing_round import FiringRound
from raydomd.engine.simulation import Simulation
from raydomd.faults.compressor import Compression
from raydomd.network.topology import Topology


@dataclass
class Traffic:
    """A block's share of one algorithm's round. Summed over the blocks, it is the network's.

    Where the members of a cohort differ in one, it is an array.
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
    diary: Callable[[], Diary]
    traffic: Traffic = field(default_factory=Traffic)

    def serve(self, request: Request, quantity: str) -> Communication[Any]:
        if isinstance(request, Mix):
            return self._mix(request, quantity)
        if isinstance(request, Average):
            return self._average(request)
        if isinstance(request, Fire):
            return self._fire(request)
        return self._exchange(request, quantity)

    def _fire(self, request: Fire) -> Communication[dict[str, Array]]:
        meetings, layout = self.diary().meetings(self.local.t, self.topology), self.mixer.layout
        firing = FiringRound(request, self.local, layout, self.simulation.clocks.rates)
        for layer in meetings.layers:
            yield from firing.take(layer)
        if layout.index == 0:
            self._count(meetings.messages, sum(values[:1].nbytes for values in request.arrays))
            self.traffic.lost_messages += meetings.lost_messages
        return firing.state

    def _average(self, request: Average) -> Communication[Values]:
        layout, honest, answers = self.mixer.layout, self.simulation.honest, []
        count = len(layout.learners)  # a cohort has so many rows for each of its members
        for values in request.arrays:
            stack = values.reshape(-1, count, *values.shape[1:])
            if honest is not None:  # the metrics are of these alone
                stack = stack.copy()
                stack[:, ~np.isin(layout.learners, honest)] = 0
            sums = yield from layout.total(column_sums(stack))
            means = sums / (layout.bounds[-1] if honest is None else len(honest))
            answers.append(np.repeat(means.astype(values.dtype), count, axis=0))
        size = sum(values[:1].nbytes for values in request.arrays)
        self._count(2 * count, size)
        self._wait(2, layout.bounds[-1] * size)  # the server hears everyone, and answers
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
        if self.simulation.timing and self.mixer.layout.index == 0:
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
