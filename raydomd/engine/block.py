"""A contiguous block of learners, as arrays. It may hold just one."""

import time
from collections import defaultdict
from functools import partial

import numpy as np

from raydomd.algorithms.algorithm import Round, State
from raydomd.algorithms.bandit import COMMITTED
from raydomd.algorithms.feedback import REMEMBERED
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Exchange, Mix, Net
from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.links import Links
from raydomd.consensus.mean import network_means
from raydomd.consensus.meetings import Diary
from raydomd.consensus.mixer import Mixer
from raydomd.engine.cohort import Cohort, grouped
from raydomd.engine.held_decisions import HeldDecisions, decisions_held
from raydomd.engine.quantities import Quantities
from raydomd.engine.round_network import RoundNetwork, Traffic
from raydomd.engine.simulation import Simulation
from raydomd.evaluation.played import Played
from raydomd.evaluation.readings import READ, Readings, RoundOrder, read_learners
from raydomd.metrics.metric import Metric
from raydomd.network.topology import Topology
from raydomd.problems.sequence import LossSequence

MOST_STACKED = 32

Totals = dict[str, Array]  # each is [rounds, algorithms, ...]


class Block:
    def __init__(self, simulation: Simulation, index: int, problem: LossSequence) -> None:
        self.simulation, self.problem = simulation, problem
        self.layout = Layout(simulation.bounds, index)
        self.mixer = Mixer(self.layout, simulation.routed)
        self.topologies: dict[int, Topology] = {}
        # They are filled once round 1's graph is known, or from a checkpoint.
        self.states: list[State] = [{} for _ in simulation.algorithms]
        own = self._numbers = simulation.hosted(self.layout.learners)
        self._ascending = None if simulation.numbers is None else np.argsort(own)
        self._honest = None if simulation.honest is None else np.isin(own, simulation.honest)
        self._followed = np.flatnonzero(np.isin(own, list(simulation.followed)))
        first = simulation.geometry.start(problem.features, problem.outputs)
        self._played: dict[int, list[Played]] = defaultdict(list)  # by a cohort's first member
        self._state: State = {}  # of the cohort that is playing
        self._quantities = [Quantities(algorithm.label) for algorithm in simulation.algorithms]
        metrics = [metric for metric in simulation.metrics if metric._has("of_learners")]
        self._metrics_before = [metric for metric in metrics if not metric._after_the_round]
        self._metrics_after = [metric for metric in metrics if metric._after_the_round]
        self.in_flight: list[State] = [{} for _ in self.states]
        # Small rounds are read together, since an array operation then costs more than its work.
        hosted = int(np.diff(simulation.bounds).max())
        largest = hosted * (problem.elements_per_learner + first.size)
        self._rounds_at_once = max(1, CHUNK_ELEMENTS // largest)
        self._diaries: dict[float, Diary] = {}  # by the seconds of a meeting
        self._held = None
        if self._rounds_at_once == 1 and self.layout.blocks > 1 and not simulation.watches_all:
            size = hosted * first.size * np.dtype(simulation.dtype).itemsize
            if count := decisions_held(size):
                parts = self.layout, simulation.geometry, problem.is_compiled
                self._held = HeldDecisions(count, *parts)
        most = (
            self._rounds_at_once if simulation.listed else min(MOST_STACKED, self._rounds_at_once)
        )
        self._cohorts = [
            Cohort.of(each, simulation, len(own)) for each in grouped(simulation, most)
        ]
        self._alone = [Cohort.of([each], simulation, len(own)) for each in range(len(self.states))]
        widest = max(len(cohort.members) for cohort in self._cohorts)
        self._rounds_at_once = max(1, self._rounds_at_once // -(-widest // MOST_STACKED))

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
        if orders[0].t == 1:
            self.states[:] = [self._first_state(each, orders[0]) for each in self._alone]
        totals: Totals = {}
        watched: list[list[Array]] = [[] for _ in self.states]
        rounds = range(orders[0].t, orders[-1].t + 1)
        is_scored = self._scored(rounds)
        self._scored_in = dict(zip(rounds, is_scored, strict=True))
        is_watched = is_scored.copy()
        is_watched[:, self._followed] = True
        for some in cut(len(orders), self._rounds_at_once):
            for diary in self._diaries.values():
                diary.forget()
            problem = self.problem
            if self._rounds_at_once > 1 or not problem.in_chunks:
                problem = problem.prefetched(rounds[some], self.layout.learners)
            for cohort in self._cohorts:
                if self._held:  # then a cohort has one member
                    yield from self._held.add(self.states[cohort.members[0]]["x"])
                own, played = yield from self._play_together(
                    problem.of_members(cohort.members), orders[some], cohort, is_watched[some]
                )
                for name, values in own.items():
                    if name not in totals:
                        totals[name] = np.empty((len(orders), len(self.states), *values.shape[2:]))
                    totals[name][some, cohort.members] = values
                for member, weights_played in zip(cohort.members, played, strict=True):
                    watched[member].append(weights_played)
        if self._held:
            distances = (yield from self._held.distances()).reshape(len(orders), -1)
            totals["distance"][:, [cohort.members[0] for cohort in self._cohorts]] = distances
        weights = [np.concatenate(each) if len(each) > 1 else each[0] for each in watched]
        followed = []
        if self.simulation.followed:
            picked = np.isin(is_watched.nonzero()[1], self._followed)
            shape = len(rounds), len(self._followed), *weights[0].shape[1:]
            followed = [each[picked].reshape(shape) for each in weights]
            weights = [each[is_scored[is_watched]] for each in weights]
        places, rows = is_scored.nonzero()
        stored = self.problem.stored if self.simulation.relays_rows else None
        return Readings(
            totals,
            weights if self.simulation.watches_any else [],
            (rounds.start + places) * self.simulation.learners + self._numbers[rows],
            followed,
            self._take_played(),
            stored.stretch(rounds, self.layout.learners) if stored else None,
        )

    def _first_state(self, alone: Cohort, order: RoundOrder) -> State:
        run, problem = self.simulation, self.problem.of_members(alone.members)
        local = self._local(alone, 0, alone.steps, problem)
        net = self._net(order, alone, local)
        chain = alone.first.chain(local, len(self._numbers), lambda: net.neighbours)
        x = run.start.decisions(local, self._numbers, run.dtype)
        return chain.start(alone.first.rule, x, local, net)

    def _local(self, cohort: Cohort, t: int, step: float | Array, problem: LossSequence) -> Local:
        run, learners = self.simulation, self.layout.learners
        return Local(t, step, learners, problem, run.geometry, cohort.seeds, run.start.is_apart)

    def _net(self, order: RoundOrder, cohort: Cohort, local: Local) -> Net:
        topology = self.topologies[order.topology]
        links = partial(self._links_of, topology, len(cohort.members))
        compress = partial(cohort.first.compression.apply, local=local)
        steps = order.steps[cohort.members[0]]
        return Net(steps, topology.contraction, topology.learners, compress, links)

    def _links_of(self, topology: Topology, members: int) -> Links:
        def make() -> Links:
            run, routes = self.simulation, self.mixer.routes(topology)
            return Links(topology, routes, run.most_neighbours, run.dtype, members)

        return self.mixer.once(topology, (Links, members), make)

    def _scored(self, rounds: range) -> Array:
        """Whose decisions the observer is sent, as a mask [rounds, learners]."""
        run, own = self.simulation, self.layout.learners
        # Each seed has its own sample, which is then picked out of all.
        sends_all = run.watches_all or (run.watches_any and len({*run.seeds}) > 1)
        mask = np.full((len(rounds), len(own)), sends_all)
        if run.watches_any and not sends_all:
            scored = run.scope.scored(run.seed, rounds, run.learners)
            rows = np.searchsorted(self._numbers, scored, sorter=self._ascending) % len(own)
            rows = rows if self._ascending is None else self._ascending[rows]
            is_own = self._numbers[rows] == scored
            mask[is_own.nonzero()[0], rows[is_own]] = True
        return mask if self._honest is None else mask & self._honest

    def _scored_rows(self, t: int, members: int) -> Array:
        """Of a cohort's rows: each scored learner's in every member, and then the next one's."""
        firsts = np.arange(members) * len(self.layout.learners)
        return (np.flatnonzero(self._scored_in[t])[:, None] + firsts).ravel()

    def _take_played(self) -> dict[int, Played]:
        found = {}
        for cohort in self._cohorts:
            if rounds := self._played.pop(cohort.members[0], None):
                together = Played.joined(rounds)
                for place, member in enumerate(cohort.members):
                    found[member] = together[place :: len(cohort.members)]
        return found

    def _play_together(
        self, problem: LossSequence, orders: list[RoundOrder], cohort: Cohort, watched: Array
    ) -> Communication[tuple[Totals, list[Array]]]:
        """Rounds whose decisions are read in one go. Returns the totals and the watched weights.

        They are read just before the last round, so that a single round needs no copy of them.
        """
        started, rounds = time.perf_counter(), range(orders[0].t, orders[-1].t + 1)
        self._state, traffic = cohort.take(self.states), []
        measured: dict[str, list[Array]] = defaultdict(list)
        earlier: list[Array] = []
        for order in orders:
            self._measure(self._metrics_before, problem, order.t, cohort, measured)
            if order is orders[-1]:
                totals, weights = yield from self._read(problem, rounds, cohort, earlier, watched)
            else:
                earlier.append(self._state["x"].copy())
            traffic.append(vars((yield from self._round(problem, order, cohort))))
            self._measure(self._metrics_after, problem, order.t, cohort, measured)
        cohort.put_back(self._state, self.states)
        self._state = {}
        for name in traffic[0]:
            totals[name] = np.empty((len(orders), len(cohort.members)))
            for place, each in enumerate(traffic):
                totals[name][place] = each[name]
        totals |= {name: np.array(values) for name, values in measured.items()}
        seconds = (time.perf_counter() - started) / (len(orders) * len(cohort.members))
        return totals | {"seconds": np.array([[seconds]])}, weights

    def _measure(
        self,
        metrics: list[Metric],
        problem: LossSequence,
        t: int,
        cohort: Cohort,
        found: dict[str, list[Array]],
    ) -> None:
        """Add the block's part of these metrics, which read the state, for each member."""
        if not metrics:
            return
        parts = [(cohort, self._state, problem)]
        if len(cohort.members) > 1 and not self.simulation.listed:
            cohort.put_back(self._state, states := [State() for _ in self.states])
            parts = [
                (self._alone[member], states[member], problem.of_members([place]))
                for place, member in enumerate(cohort.members)
            ]
        for metric in metrics:
            own = []
            for some, state, losses in parts:
                local = self._local(some, t, some.step_at(t, self.simulation.dtype), losses)
                own.append(metric._of_block(state, local, self._honest))
            found[f"of {metric._column.name}"].append(np.concatenate(own))

    def _read(
        self,
        problem: LossSequence,
        rounds: range,
        cohort: Cohort,
        earlier: list[Array],
        watched: Array,
    ) -> Communication[tuple[Totals, list[Array]]]:
        run, learners, members = self.simulation, self.layout.learners, len(cohort.members)
        stack = np.array([*earlier, self._state["x"]]) if earlier else self._state["x"][None]
        x = stack.reshape(len(rounds) * members, len(learners), *stack.shape[2:])
        means = None
        if not (run.watches_all or self._held):
            means = yield from network_means(x, self.layout)
        sums = read_learners(problem, run.geometry, rounds, learners, x, means, self._honest)
        weights = [run.geometry.weights(x[member::members][watched]) for member in range(members)]
        return dict(zip(READ, sums.reshape(3, len(rounds), members), strict=True)), weights

    def _round(
        self, problem: LossSequence, order: RoundOrder, cohort: Cohort
    ) -> Communication[Traffic]:
        run, t, algorithm, which = self.simulation, order.t, cohort.first, cohort.members[0]
        local = self._local(cohort, t, cohort.step_at(t, run.dtype), problem)
        net, topology = self._net(order, cohort, local), self.topologies[order.topology]
        network = RoundNetwork(
            self.mixer,
            topology,
            net._links,
            run,
            algorithm.compression,
            local,
            self.in_flight[which],
            self._diary,
        )
        chain = algorithm.chain(local, len(self._state["x"]), lambda: net.neighbours)
        away, resting = network.away, []
        if len(away):  # the rows of a centralised rule are copies of the server's
            is_server = algorithm.rule.centralised
            resting = [name for name in self._state if name.startswith(REMEMBERED) or not is_server]
        kept = {name: self._state[name][away] for name in resting}
        script = algorithm.rule.round(chain.begin(self._state, local), local, net)
        state = yield from self._serve(script, network, self._quantities[which])
        state = self._state = chain.end(state, local)
        if algorithm.bandit and run.scope.mode != "local":
            played = Played.of(chain.recall(COMMITTED), chain.played, away)
            self._played[which].append(played[self._scored_rows(t, len(cohort.members))])
        for name in state if len(away) else ():
            if name.startswith(REMEMBERED) or not is_server:
                state[name] = state[name].copy()  # two names may share one array
                state[name][away] = kept.get(name, 0)
        return network.closed()

    def _diary(self, meeting_seconds: float) -> Diary:
        if meeting_seconds not in self._diaries:
            run = self.simulation
            self._diaries[meeting_seconds] = Diary(run.clocks, run.faults, meeting_seconds)
        return self._diaries[meeting_seconds]

    def _serve(
        self, script: Round, network: RoundNetwork, quantities: Quantities
    ) -> Communication[State]:
        """Answer a round's requests. A late message is filed under the quantity that it carries."""
        has_delay = self.simulation.faults.channel.delay
        try:
            request = next(script)
            while True:
                quantity = ""
                if has_delay and isinstance(request, Mix | Exchange):
                    quantity = quantities.name(request, script, self._state)
                request = script.send((yield from network.serve(request, quantity)))
        except StopIteration as end:
            state: State = end.value
        if has_delay:
            quantities.end_round()
        return state
