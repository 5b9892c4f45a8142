"""A contiguous block of learners, as arrays. It may hold just one."""

from functools import lru_cache

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import BySeed
from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.graphs import Graphs
from raydomd.consensus.mixer import Mixer
from raydomd.engine.batch import Batch
from raydomd.engine.cohort import Cohort, grouped
from raydomd.engine.environment import Environment, Environments
from raydomd.engine.reader import Reader, Sheet
from raydomd.engine.requests.network import Network
from raydomd.engine.stacked_losses import StackedLosses
from raydomd.engine.turn import Turn
from raydomd.evaluation.readings import Orders, Readings
from raydomd.faults.memory import Memory
from raydomd.network.topology import Topology
from raydomd.problems.sequence import LossSequence

MOST_STACKED = 32
MOST_GRAPHS_KEPT = 1024


class Block:
    def __init__(
        self, batch: Batch, index: int, problems: list[LossSequence], remembered: Memory
    ) -> None:
        """There is a problem for each seed. `remembered` is what a resumed run's faults had."""
        run, problem = batch.seeds[0], problems[0]
        self.batch, self.layout = batch, Layout(run.bounds, index)
        self._losses, self._mixer = (
            StackedLosses(problems, batch.stacks_all),
            Mixer(self.layout, run.routed),
        )
        self._environments = [Environments(each, self._mixer, each.faults) for each in batch.seeds]
        if remembered:
            self._environments[0].faults = run.faults.restored(remembered)
        self._topologies: dict[int, Topology] = {}
        self._graphs = lru_cache(MOST_GRAPHS_KEPT)(self._new_graphs)
        # They are filled once round 1's graph is known, or from a checkpoint.
        self._states: list[State] = [{} for _ in batch.replicas]
        self._in_flight: list[State] = [{} for _ in batch.replicas]
        # Small rounds are read together, since an array operation then costs more than its work.
        a_row = (
            problem.elements_per_learner
            + run.geometry.start(problem.features, problem.outputs).size
        )
        at_once = max(1, CHUNK_ELEMENTS // (run.largest_block * a_row))
        most = at_once if batch.stacks_all or len(problems) > 1 else min(MOST_STACKED, at_once)
        groups = [group[some] for group in grouped(batch) for some in cut(len(group), most)]
        self._cohorts = [Cohort.of(each, batch, len(self.layout.learners)) for each in groups]
        self._rounds_at_once = max(1, at_once // -(-max(map(len, groups)) // MOST_STACKED))
        self._reader = Reader(batch, self.layout, problem, is_large=at_once == 1)

    def saved(self) -> dict[str, State]:
        """All that a checkpoint must hold of each learner, by owner."""
        states = {str(which): state for which, state in enumerate(self._states)}
        return states | {f"delayed{which}": each for which, each in enumerate(self._in_flight)}

    def remembered(self) -> list[Memory]:
        """And what it must hold of each seed's faults."""
        return [each.faults.saved() for each in self._environments]

    def learn(self, added: dict[int, Topology], retired: list[int]) -> None:
        for key in retired:
            self._mixer.forget(self._topologies.pop(key))
            self._graphs.cache_clear()
        self._topologies |= added

    def play(self, orders: Orders) -> Communication[list[Readings]]:
        """Run some rounds of every replica. Returns what each seed's observer needs of them."""
        if orders.rounds.start == 1:
            self._start(orders)
        self._reader.begin(orders.rounds)
        for cohort in self._cohorts:
            cohort.take(self._states)
        for some in cut(len(orders.rounds), self._rounds_at_once):
            yield from self._play_together(orders.during(some))
        for cohort in self._cohorts:
            cohort.put_back(self._states)
        return (yield from self._reader.readings(self._losses.by_seed))

    def _start(self, orders: Orders) -> None:
        for cohort, which in ((each, which) for each in self._cohorts for which in each.members):
            alone = Cohort.of([which], self.batch, len(self.layout.learners))
            alone.horizon, [seed] = cohort.horizon, alone.of_seeds
            local = self._local(alone, 0, alone.steps, self._losses.by_seed[seed])
            graphs = self._graphs((orders.topologies[0][seed],), alone.run.most_neighbours)
            self._states[which] = Turn(
                alone, local, graphs, int(orders.steps[0, which]), []
            ).start()

    def _play_together(self, orders: Orders) -> Communication[None]:
        """Rounds whose data is fetched, and whose decisions are read, in one go."""
        losses = self._losses.for_rounds(orders.rounds, self.layout.learners, self._rounds_at_once)
        seeds = {cohort.of_seeds[lane.start] for cohort in self._cohorts for lane in cohort.lanes}
        environments = [
            {k: self._environments[k].at(t, self._topologies[keys[k]]) for k in seeds}
            for t, keys in zip(orders.rounds, orders.topologies, strict=True)
        ]
        for cohort in self._cohorts:
            problem = losses.of(cohort.of_seeds, cohort.seeds)
            sheet = Sheet(self._reader, cohort, orders.rounds, problem)
            rounds = environments, orders.topologies, orders.steps[:, cohort.members].tolist()
            for t, now, keys, steps in zip(orders.rounds, *rounds, strict=True):
                local = self._local(cohort, t, cohort.step_at(t), problem)
                turn = self._turn(cohort, local, now, keys, steps)
                yield from sheet.read_before(turn)
                yield from turn.play()
                sheet.read_after(turn)
            sheet.close()

    def _local(self, cohort: Cohort, t: int, step: float | Array, problem: LossSequence) -> Local:
        run, learners = cohort.run, self.layout.learners
        return Local(
            t,
            step,
            learners,
            problem,
            run.geometry,
            cohort.seeds,
            run.start.is_apart,
            cohort.horizon,
        )

    def _turn(
        self,
        cohort: Cohort,
        local: Local,
        environments: dict[int, Environment],
        keys: tuple[int, ...],
        steps: list[int],
    ) -> Turn:
        own, places = tuple([keys[k] for k in cohort.of_seeds]), cohort.run.most_neighbours
        networks = [
            Network(
                environments[cohort.of_seeds[lane.start]],
                self._graphs(own[lane], places),
                self.layout,
                cohort.algorithm.compression,
                local,
                self._in_flight[cohort.members[lane.start]],
            )
            for lane in cohort.lanes
        ]
        graphs = networks[0].graphs if len(networks) == 1 else self._graphs(own, places)
        is_one = steps.count(steps[0]) == len(steps)
        return Turn(cohort, local, graphs, steps[0] if is_one else BySeed(steps), networks)

    def _new_graphs(self, keys: tuple[int, ...], places: int) -> Graphs:
        topologies = [self._topologies[key] for key in keys]
        return Graphs(self._mixer, topologies, places, self.batch.seeds[0].dtype)
