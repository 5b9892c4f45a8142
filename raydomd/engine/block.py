"""A contiguous block of learners, as arrays. It may hold just one."""

import time

import numpy as np

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.fused import FusedMixer
from raydomd.consensus.mean import network_mean
from raydomd.consensus.routed import RoutedMixer
from raydomd.engine.round_network import RoundNetwork
from raydomd.engine.simulation import Simulation
from raydomd.evaluation.readings import TOTALS, Readings, RoundOrder, read_learners
from raydomd.network.topology import Topology
from raydomd.problems.problem import Problem


class Block:
    def __init__(self, simulation: Simulation, index: int, problem: Problem) -> None:
        self.simulation, self.problem = simulation, problem
        self.layout = Layout(simulation.bounds, index)
        self.mixer = (RoutedMixer if simulation.routed else FusedMixer)(self.layout)
        self.topologies: dict[int, Topology] = {}
        first = simulation.geometry.start(problem.features, problem.outputs)
        copies = len(self.layout.learners), 1, 1
        self.states: list[State] = [
            algorithm.rule.start(np.tile(first.astype(simulation.dtype), copies))
            for algorithm in simulation.algorithms
        ]
        self.in_flight: list[State] = [{} for _ in self.states]

    def saved(self) -> dict[str, State]:
        """All that a checkpoint must hold, by owner."""
        states = {str(which): state for which, state in enumerate(self.states)}
        return states | {f"delayed{which}": each for which, each in enumerate(self.in_flight)}

    def learn(self, added: list[Topology], retired: list[int]) -> None:
        for key in retired:
            del self.topologies[key]
            self.mixer.forget(key)
        self.topologies.update({topology.key: topology for topology in added})

    def play(self, orders: list[RoundOrder]) -> Communication[Readings]:
        """Run some rounds of every algorithm."""
        totals = np.zeros((len(orders), len(self.states)), TOTALS)
        watched = []
        for index, order in enumerate(orders):
            if self.simulation.watches_all or self.simulation.scope.decisions:
                watched.append(self._watched(order.t))
            for which in range(len(self.states)):
                started = time.perf_counter()
                reading = yield from self._read(order.t, self.states[which]["x"])
                traffic = yield from self._round(order, which)
                totals[index, which] = *reading, *traffic, time.perf_counter() - started
        return Readings(totals, watched)

    def _watched(self, t: int) -> list[Array]:
        simulation, own = self.simulation, self.layout.learners
        rows = np.arange(len(own))
        if not simulation.watches_all:
            scored = simulation.scope.scored(simulation.seed, t, simulation.learners)
            rows = scored[(scored >= own.start) & (scored < own.stop)] - own.start
        return [simulation.geometry.weights(state["x"][rows]) for state in self.states]

    def _read(self, t: int, x: Array) -> Communication[tuple[float, float, float]]:
        simulation, mean = self.simulation, None
        if not simulation.watches_all:
            mean = yield from network_mean(x, self.layout)
        return read_learners(self.problem, simulation.geometry, t, self.layout.learners, x, mean)

    def _round(self, order: RoundOrder, which: int) -> Communication[tuple[float, float, float]]:
        """One algorithm's round. Returns this block's count of messages, lost ones and bytes."""
        simulation, t = self.simulation, order.t
        algorithm, topology = simulation.algorithms[which], self.topologies[order.topology]
        learners, state = self.layout.learners, self.states[which]
        local = Local(t, algorithm.step_at(t), learners, self.problem, simulation.geometry)
        net = Net(order.steps[which], topology.contraction, simulation.faults.compression)
        network = RoundNetwork(self.mixer, topology, simulation, t, self.in_flight[which])

        frozen: State = {}
        if simulation.faults.sleep.chance and not algorithm.rule.centralised:
            asleep = simulation.faults.sleep.hits(simulation.seed, t, np.array(learners))
            frozen = {name: values[asleep] for name, values in state.items()}
        script = algorithm.rule.round(state, local, net)
        try:
            request = next(script)
            while True:
                request = script.send((yield from network.serve(request)))
        except StopIteration as end:
            state = self.states[which] = end.value
        for name in state if frozen else ():
            state[name] = state[name].copy()  # two names may share one array
            state[name][asleep] = frozen.get(name, 0)
        return network.messages, network.lost, network.bytes
