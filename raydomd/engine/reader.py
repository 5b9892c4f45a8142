"""What a block reads off its learners for the observer. No rule sees any of it."""

import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.mean import network_means
from raydomd.engine.batch import Batch
from raydomd.engine.cohort import Cohort
from raydomd.engine.held_decisions import HeldDecisions, decisions_held
from raydomd.engine.requests.network import COSTS
from raydomd.engine.simulation import Simulation
from raydomd.engine.turn import Turn
from raydomd.evaluation.played import Played
from raydomd.evaluation.readings import READ, READ_HORIZON, Readings, read_learners
from raydomd.metrics.metric import Metric
from raydomd.problems.sequence import LossSequence


class Reader:
    def __init__(self, batch: Batch, layout: Layout, problem: LossSequence, is_large: bool) -> None:
        self.batch, self.layout, run = batch, layout, batch.seeds[0]
        self.followed = np.flatnonzero(np.isin(layout.learners, list(run.followed)))
        metrics = [metric for metric in run.metrics if metric._has("of_learners")]
        self.metrics_before = [metric for metric in metrics if not metric._after_the_round]
        self.metrics_after = [metric for metric in metrics if metric._after_the_round]
        self.held = None
        if is_large and layout.blocks > 1 and not (run.watches_all or run.scope.goes_by_round):
            a_row = run.geometry.start(problem.features, problem.outputs).astype(run.dtype).nbytes
            if count := decisions_held(run.largest_block * a_row):
                self.held = HeldDecisions(count, layout, run.geometry, problem.is_compiled)

    def begin(self, rounds: range) -> None:
        names = (f"of {each._column.name}" for each in (*self.metrics_before, *self.metrics_after))
        shape, self.rounds = (len(rounds), len(self.batch.replicas)), rounds
        self.totals: dict[str, Array] = {name: np.zeros((*shape, 2)) for name in names}
        self.weights: list[list[Array]] = [[] for _ in self.batch.replicas]
        self.played: dict[int, list[Played]] = defaultdict(list)
        # For each seed, masks of [rounds, learners]: whose decisions are scored, and are sent.
        self.scored = [self._scored(run) for run in self.batch.seeds]
        self.watched = [mask.copy() for mask in self.scored]
        for mask in self.watched:
            mask[:, self.followed] = True

    def readings(self, problems: list[LossSequence]) -> Communication[list[Readings]]:
        """Of all the rounds since `begin`, by seed."""
        if self.held:  # then each replica has played alone, and in their order
            distances = yield from self.held.distances()
            self.totals["distance"] = distances.reshape(len(self.rounds), -1)
        return [self._of_seed(seed, problem) for seed, problem in enumerate(problems)]

    def _of_seed(self, seed: int, problem: LossSequence) -> Readings:
        run, span, own = self.batch.seeds[seed], self.batch.spans[seed], self.layout.learners
        is_scored, is_watched, followed = self.scored[seed], self.watched[seed], []
        weights = [
            np.concatenate(each) if len(each) > 1 else each[0] for each in self.weights[span]
        ]
        if run.followed:
            picked = np.isin(is_watched.nonzero()[1], self.followed)
            shape = len(self.rounds), len(self.followed), *weights[0].shape[1:]
            followed = [each[picked].reshape(shape) for each in weights]
            weights = [each[is_scored[is_watched]] for each in weights]
        places, rows = is_scored.nonzero()
        bandits = (which for which in range(span.start, span.stop) if which in self.played)
        stored = problem.stored if run.relays_rows else None
        return Readings(
            {name: values[:, span] for name, values in self.totals.items()},
            weights if run.watches_any else [],
            (self.rounds.start + places) * run.learners + own.start + rows,
            followed,
            {which - span.start: Played.joined(self.played[which]) for which in bandits},
            stored.stretch(self.rounds, own) if stored else None,
        )

    def _scored(self, run: Simulation) -> Array:
        own = self.layout.learners
        mask = np.full((len(self.rounds), len(own)), run.watches_all)
        if run.watches_any and not run.watches_all:
            rows = run.scope.scored(run.seed, self.rounds, run.learners) - own.start
            is_own = (rows >= 0) & (rows < len(own))
            mask[is_own.nonzero()[0], rows[is_own]] = True
        mask[[not run.scope.scores(t, run.horizon) for t in self.rounds]] = False
        return mask if run.honest is None else mask & np.isin(own, run.honest)


class Sheet:
    """The readings of one cohort in some rounds."""

    def __init__(
        self, reader: Reader, cohort: Cohort, rounds: range, problem: LossSequence
    ) -> None:
        self.reader, self.cohort, self.rounds, self.problem = reader, cohort, rounds, problem
        honest, self._scope = cohort.run.honest, cohort.run.scope
        self._honest = None if honest is None else np.isin(reader.layout.learners, honest)
        self._counted = self._honest  # the rows that the round's metrics are of, unless that is all
        self._earlier: list[Array] = []
        self._played: list[Played] = []
        self._costs = np.empty((len(COSTS), len(rounds), len(cohort.members)))
        self._started = time.perf_counter()

    def read_before(self, turn: Turn) -> Communication[None]:
        """Rounds that are scored alike are read just before the last, so that one needs no copy."""
        reader, x, t = self.reader, self.cohort.state["x"], turn.local.t
        if reader.held:
            yield from reader.held.add(x)
        if self._scope.among_awake:
            self._leave_out(t, turn.networks[0].environment.away)
        is_scored = self._scope.scores(t, self.cohort.run.horizon)
        if is_scored and reader.metrics_before:
            self._measure(reader.metrics_before, turn, self._counted)
        if self._scope.goes_by_round:
            yield from self._read(range(t, t + 1), x[None], is_scored)
        elif t < self.rounds[-1]:
            self._earlier.append(x.copy())
        else:
            stack = np.array([*self._earlier, x]) if self._earlier else x[None]
            yield from self._read(self.rounds, stack, is_scored=True)

    def read_after(self, turn: Turn) -> None:
        place, costs = turn.local.t - self.rounds.start, self._costs
        for lane, each in zip(self.cohort.lanes, turn.networks, strict=True):
            costs[0, place, lane], costs[1, place, lane] = each.messages, each.lost_messages
            costs[2, place, lane], costs[3, place, lane] = each.bytes, each.simulated_seconds
        if turn.played:
            self._played.append(turn.played)
        if self.reader.metrics_after:
            self._measure(self.reader.metrics_after, turn, self._honest)

    def close(self) -> None:
        cohort, reader = self.cohort, self.reader
        if self._played:
            played, count = Played.joined(self._played), len(reader.layout.learners)
            rows = np.arange(len(played.counts)).reshape(len(self.rounds), -1, count)
            for place, member in enumerate(cohort.members):
                is_scored = reader.scored[cohort.of_seeds[place]][self._places(self.rounds)]
                reader.played[member].append(played[rows[:, place][is_scored]])
        seconds = (time.perf_counter() - self._started) / self._costs[0].size
        alike = {"seconds": np.array(seconds), READ_HORIZON: np.array(cohort.horizon.was_read)}
        self._add(self.rounds, dict(zip(COSTS, self._costs, strict=True)) | alike)

    def _places(self, rounds: range) -> slice:
        return slice(
            rounds.start - self.reader.rounds.start, rounds.stop - self.reader.rounds.start
        )

    def _add(self, rounds: range, found: dict[str, Array]) -> None:
        totals, sizes = self.reader.totals, (len(self.reader.rounds), len(self.reader.weights))
        for name, values in found.items():
            if name not in totals:
                totals[name] = np.zeros((*sizes, *values.shape[2:]))
            totals[name][self._places(rounds), self.cohort.members] = values

    def _leave_out(self, t: int, away: Array) -> None:
        """Where learners may be away, a cohort has one member."""
        reader, [seed] = self.reader, self.cohort.of_seeds
        is_scored, is_watched = (
            own[seed][t - reader.rounds.start] for own in (reader.scored, reader.watched)
        )
        is_scored[away] = is_watched[away] = False
        is_watched[reader.followed], self._counted = True, is_scored

    def _read(self, rounds: range, stack: Array, is_scored: bool) -> Communication[None]:
        """Of the decisions [rounds, rows, ...]."""
        reader, cohort, run = self.reader, self.cohort, self.cohort.run
        own, members, means = reader.layout.learners, len(cohort.members), None
        x, sums = stack.reshape(len(stack) * members, len(own), *stack.shape[2:]), np.zeros(3)
        if is_scored and not (run.watches_all or reader.held):
            means = yield from network_means(x, reader.layout)
        if is_scored and not self._scope.among_awake:
            sums = read_learners(self.problem, run.geometry, rounds, own, x, means, self._honest)
        elif is_scored and len(rows := np.arange(len(own))[self._counted]):
            some = self.problem.among(rounds.start, own, rows)
            sums = read_learners(
                some, run.geometry, rounds, range(len(rows)), x[:, rows], None, None
            )
        self._add(rounds, dict(zip(READ, sums.reshape(3, len(stack), -1), strict=True)))
        for place, (member, seed) in enumerate(zip(cohort.members, cohort.of_seeds, strict=True)):
            watched = x[place::members][reader.watched[seed][self._places(rounds)]]
            reader.weights[member].append(run.geometry.weights(watched))

    def _measure(self, metrics: list[Metric], turn: Turn, counted: Array | None) -> None:
        """Add the block's part of these metrics, which see the true losses, for each member."""
        geometry, t = self.cohort.run.geometry, turn.local.t
        for metric in metrics:
            local = replace(turn.local, geometry=geometry, _draws={}, _feedback=None, _awake=None)
            found = metric._of_block(self.cohort.state, local, counted)
            self._add(range(t, t + 1), {f"of {metric._column.name}": found[None]})
