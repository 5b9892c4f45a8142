"""Carrying out one algorithm's requests of the network in one round, and counting them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydomd.algorithms.net import Average, Mix
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faulty import FaultyRound
from raydomd.consensus.mean import network_means
from raydomd.consensus.mixer import Mixer
from raydomd.consensus.routed import RoutedMixer
from raydomd.engine.simulation import Simulation
from raydomd.network.topology import Topology


@dataclass
class RoundNetwork:
    mixer: Mixer
    topology: Topology
    simulation: Simulation
    t: int
    in_flight: dict[str, Array]
    # This block's share. Summed over the blocks, they are the network's.
    messages: float = 0
    lost: float = 0
    bytes: float = 0

    def serve(self, request: Mix | Average, quantity: str) -> Communication[Array]:
        layout, faults = self.mixer.layout, self.simulation.faults
        count = len(layout.learners)  # a cohort has so many rows for each of its members
        if isinstance(request, Average):
            values = request.values
            means = yield from network_means(values.reshape(-1, count, *values.shape[1:]), layout)
            self._count(2 * count, values[:1].nbytes)
            return np.repeat(means.astype(values.dtype), count, axis=0)

        values = np.array(request.values, order="C", copy=None if request.overwrite else True)
        flat, steps = values.reshape(len(values), -1), request.steps
        if faults.present:
            sent, lost = yield from self._faulty.mix(
                flat, steps, request.compressed, self.in_flight, quantity
            )
            self.lost += lost
        else:
            yield from self.mixer.mix(self.topology, flat, steps)
            sent = self.topology.links * steps if layout.index == 0 else 0
        self._count(sent, faults.compression.message_bytes(flat.shape[1], flat.itemsize))
        return values

    def _count(self, messages: int, size: int) -> None:
        self.messages += messages
        self.bytes += messages * size

    @cached_property
    def _faulty(self) -> FaultyRound:
        assert isinstance(self.mixer, RoutedMixer)
        routes = self.mixer.routes(self.topology)
        return FaultyRound(routes, self.simulation.faults, self.simulation.seed, self.t)
