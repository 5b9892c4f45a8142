"""A contiguous block of learners, as arrays. It may hold just one."""

import time
from typing import NamedTuple, cast

import numpy as np

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Mix, Net
from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.fused import FusedMixer
from raydomd.consensus.mean import network_means
from raydomd.consensus.routed import RoutedMixer
from raydomd.engine.cohort import Cohort, can_stack
from raydomd.engine.quantities import Quantities
from raydomd.engine.round_network import RoundNetwork
from raydomd.engine.simulation import Simulation
from raydomd.evaluation.readings import TOTALS, Readings, RoundOrder, read_learners
from raydomd.network.topology import Topology
from raydomd.problems.sequence import LossSequence

MOST_STACKED = 32


class RoundCost(NamedTuple):
    """This block's share of one algorithm's round."""

    messages: float
    lost: float
    bytes: float
    seconds: float


class Block:
    def __init__(self, simulation: Simulation, index: int, problem: LossSequence) -> None:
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
        self._state: State = {}  # of the cohort that is playing
        self._quantities = [Quantities(algorithm.label) for algorithm in simulation.algorithms]
        self.in_flight: list[State] = [{} for _ in self.states]
        # Small rounds are read together, since an array operation then costs more than its work.
        largest = int(np.diff(simulation.bounds).max()) * (
            problem.elements_per_learner + first.size
        )
        self._rounds_at_once = max(1, CHUNK_ELEMENTS // largest)
        stacks = can_stack(simulation.geometry) and not simulation.faults
        most = min(MOST_STACKED, self._rounds_at_once) if stacks else 1
        self._cohorts = Cohort.of(simulation.algorithms, most, len(self.layout.learners))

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
        totals = np.zeros((len(orders), len(self.states), TOTALS.itemsize // 8))
        watched: list[list[Array]] = [[] for _ in self.states]
        rounds = range(orders[0].t, orders[-1].t + 1)
        is_watched = self._watched(rounds)
        for some in cut(len(orders), self._rounds_at_once):
            problem = self.problem
            if self._rounds_at_once > 1:
                problem = problem.prefetched(rounds[some], self.layout.learners)
            for cohort in self._cohorts:
                totals[some, cohort.members], played = yield from self._play_together(
                    problem, orders[some], cohort, is_watched[some]
                )
                for member, weights_played in zip(cohort.members, played, strict=True):
                    watched[member].append(weights_played)
        weights = [np.concatenate(each) if len(each) > 1 else each[0] for each in watched]
        stored = self.problem.stored if self.simulation.relays_rows else None
        return Readings(
            totals.view(TOTALS)[..., 0],
            weights if self.simulation.watches_any else [],
            is_watched.nonzero()[0],
            stored.stretch(rounds, self.layout.learners) if stored else None,
        )

    def _watched(self, rounds: range) -> Array:
        """Whose decisions the observer is sent, as a mask [rounds, learners]."""
        simulation, own = self.simulation, self.layout.learners
        mask = np.full((len(rounds), len(own)), simulation.watches_all)
        if simulation.watches_any and not simulation.watches_all:
            for row, t in zip(mask, rounds, strict=True):
                scored = simulation.scope.scored(simulation.seed, t, simulation.learners)
                row[scored[(scored >= own.start) & (scored < own.stop)] - own.start] = True
        return mask

    def _play_together(
        self, problem: LossSequence, orders: list[RoundOrder], cohort: Cohort, watched: Array
    ) -> Communication[tuple[Array, list[Array]]]:
        """Rounds whose decisions are read in one go. Returns the totals and the watched weights.

        They are read just before the last round, so that a single round needs no copy of them.
        """
        totals = np.empty((len(orders), len(cohort.members), TOTALS.itemsize // 8))
        self._state, earlier, costs = cohort.take(self.states), [], []
        for order in orders[:-1]:
            earlier.append(self._state["x"].copy())
            costs.append((yield from self._round(problem, order, cohort)))
        started, rounds = time.perf_counter(), range(orders[0].t, orders[-1].t + 1)
        weights = yield from self._read(problem, rounds, cohort, earlier, watched, totals)
        reading = (time.perf_counter() - started) / len(orders)
        costs.append((yield from self._round(problem, orders[-1], cohort)))
        cohort.put_back(self._state, self.states)
        self._state = {}
        totals[..., 3:] = np.array(costs)[:, None]
        totals[..., -1] = (totals[..., -1] + reading) / len(cohort.members)
        return totals, weights

    def _read(
        self,
        problem: LossSequence,
        rounds: range,
        cohort: Cohort,
        earlier: list[Array],
        watched: Array,
        totals: Array,
    ) -> Communication[list[Array]]:
        simulation, learners, weights = self.simulation, self.layout.learners, []
        stack = np.array([*earlier, self._state["x"]]) if earlier else self._state["x"][None]
        for place, x in enumerate(cohort.split(stack, axis=1)):
            means = None if simulation.watches_all else (yield from network_means(x, self.layout))
            sums = read_learners(problem, simulation.geometry, rounds, learners, x, means)
            totals[:, place, :3] = sums.T
            weights.append(simulation.geometry.weights(x[watched]))
        return weights

    def _round(
        self, problem: LossSequence, order: RoundOrder, cohort: Cohort
    ) -> Communication[RoundCost]:
        started, simulation, t, which = (
            time.perf_counter(),
            self.simulation,
            order.t,
            cohort.members[0],
        )
        algorithm, topology = cohort.first, self.topologies[order.topology]
        learners, state = self.layout.learners, self._state
        local = Local(
            t, cohort.step_at(t, simulation.dtype), learners, problem, simulation.geometry
        )
        net = Net(order.steps[which], topology.contraction, simulation.faults.compression)
        network = RoundNetwork(self.mixer, topology, simulation, t, self.in_flight[which])

        frozen: State = {}
        if simulation.faults.sleep.chance and not algorithm.rule.centralised:
            asleep = simulation.faults.sleep.hits(simulation.seed, t, np.array(learners))
            frozen = {name: values[asleep] for name, values in state.items()}
        script, quantities = algorithm.rule.round(state, local, net), self._quantities[which]
        try:
            request = next(script)
            while True:
                is_late = simulation.faults.delay and isinstance(request, Mix)
                quantity = quantities.name(cast(Mix, request), script, state) if is_late else ""
                request = script.send((yield from network.serve(request, quantity)))
        except StopIteration as end:
            state = self._state = end.value
        if simulation.faults.delay:
            quantities.end_round()
        for name in state if frozen else ():
            state[name] = state[name].copy()  # two names may share one array
            state[name][asleep] = frozen.get(name, 0)
        return RoundCost(
            network.messages, network.lost, network.bytes, time.perf_counter() - started
        )
