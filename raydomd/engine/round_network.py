"""Carrying out one algorithm's requests of the network in one round, and counting them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raydomd.algorithms.net import Average, Exchange, Mix, Request, Values
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faulty import FaultyRound
from raydomd.consensus.links import Links
from raydomd.consensus.mean import column_sums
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

    def serve(self, request: Request, quantity: str) -> Communication[Any]:
        if isinstance(request, Mix):
            return self._mix(request, quantity)
        if isinstance(request, Average):
            return self._average(request)
        return self._exchange(request, quantity)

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
            size += faults.compression.message_bytes(flat.shape[1], flat.itemsize)
        if faults.present:
            sent, lost = yield from self._faulty.mix(
                flats, steps, request.compressed, self.in_flight, quantity
            )
            self.lost += lost
            self._wait(steps, size * (yield from self._busiest(self._faulty.used)))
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
        heard, arrived, sent, lost = yield from self._faulty.exchange(
            self.links(), flats, request.send, self.in_flight, f"exchange {quantity}"
        )
        compression = self.simulation.faults.compression
        size = sum(compression.message_bytes(flat.shape[2], flat.itemsize) for flat in flats)
        self.lost += lost
        self._count(int(sent.sum()), size)
        self._wait(1, size * (yield from self._busiest(sent)))
        shaped = [
            own.reshape(arrived.shape + values.shape[1 + request.per_link :])
            for own, values in zip(heard, request.arrays, strict=True)
        ]
        return request.answer(shaped), arrived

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


def _overlaps(values: Array, others: list[Array]) -> bool:
    return any(np.may_share_memory(values, other) for other in others)
