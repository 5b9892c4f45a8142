"""Carrying out one algorithm's requests of the network in one round, and counting them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydomd.algorithms.net import Average, Exchange, Mix, Request
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faulty import FaultyRound
from raydomd.consensus.links import Links
from raydomd.consensus.mean import network_means
from raydomd.consensus.mixer import Mixer
from raydomd.engine.simulation import Simulation
from raydomd.network.topology import Topology


@dataclass
class RoundNetwork:
    mixer: Mixer
    topology: Topology
    links: Callable[[], Links]
    simulation: Simulation
    t: int
    in_flight: dict[str, Array]
    # This block's share. Summed over the blocks, they are the network's.
    messages: float = 0
    lost: float = 0
    bytes: float = 0
    simulated_seconds: float = 0

    def serve(self, request: Request, quantity: str) -> Communication[Array | tuple[Array, Array]]:
        if isinstance(request, Mix):
            return self._mix(request, quantity)
        if isinstance(request, Average):
            return self._average(request.values)
        return self._exchange(request, quantity)

    def _average(self, values: Array) -> Communication[Array]:
        layout, size = self.mixer.layout, values[:1].nbytes
        count = len(layout.learners)  # a cohort has so many rows for each of its members
        means = yield from network_means(values.reshape(-1, count, *values.shape[1:]), layout)
        self._count(2 * count, size)
        self._wait(2, layout.bounds[-1] * size)  # the server hears everyone, and answers
        return np.repeat(means.astype(values.dtype), count, axis=0)

    def _mix(self, request: Mix, quantity: str) -> Communication[Array]:
        faults, topology = self.simulation.faults, self.topology
        values = np.array(request.values, order="C", copy=None if request.overwrite else True)
        flat, steps = values.reshape(len(values), -1), request.steps
        size = faults.compression.message_bytes(flat.shape[1], flat.itemsize)
        if faults.present:
            sent, lost = yield from self._faulty.mix(
                flat, steps, request.compressed, self.in_flight, quantity
            )
            self.lost += lost
            self._wait(steps, size * (yield from self._busiest(self._faulty.used)))
        else:
            yield from self.mixer.mix(topology, flat, steps)
            sent = topology.links * steps if self.mixer.layout.index == 0 else 0
            if self.simulation.timing:
                self._wait(steps, size * max(topology.most_neighbours, topology.most_listeners))
        self._count(sent, size)
        return values

    def _exchange(self, request: Exchange, quantity: str) -> Communication[tuple[Array, Array]]:
        values = request.values.reshape(*request.send.shape, -1)
        heard, arrived, sent, lost = yield from self._faulty.exchange(
            self.links(), values, request.send, self.in_flight, f"exchange {quantity}"
        )
        size = self.simulation.faults.compression.message_bytes(values.shape[2], values.itemsize)
        self.lost += lost
        self._count(int(sent.sum()), size)
        self._wait(1, size * (yield from self._busiest(sent)))
        return heard.reshape(arrived.shape + request.values.shape[1 + request.per_link :]), arrived

    def _busiest(self, used: Array) -> Communication[int]:
        """The most messages that any learner sends or is sent. `used` marks the block's links."""
        timing, layout = self.simulation.timing, self.mixer.layout
        if not timing or math.isinf(timing.bandwidth):
            return 0
        n, links = layout.bounds[-1], self._faulty.routes.links
        loads = np.array(
            [np.bincount(ends[used], minlength=n) for ends in (links.receivers, links.senders)]
        )
        return int((yield from layout.total(loads)).max())

    def _count(self, messages: int, size: int) -> None:
        self.messages += messages
        self.bytes += messages * size

    def _wait(self, steps: int, busiest_bytes: float) -> None:
        if self.simulation.timing and self.mixer.layout.index == 0:
            self.simulated_seconds += steps * self.simulation.timing.step_seconds(busiest_bytes)

    @cached_property
    def _faulty(self) -> FaultyRound:
        simulation, routes = self.simulation, self.mixer.routes(self.topology)
        return FaultyRound(routes, simulation.faults, simulation.seed, self.t)
