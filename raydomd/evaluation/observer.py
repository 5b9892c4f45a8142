"""The observer stands outside the simulated network and turns readings into metrics rows."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.consensus.mean import column_sums
from raydomd.data.streams import Relayed
from raydomd.evaluation.columns import as_table
from raydomd.evaluation.comparators import Solved
from raydomd.evaluation.global_loss import GlobalLoss
from raydomd.evaluation.played import Played
from raydomd.evaluation.readings import Readings, RoundOrder, total_distances
from raydomd.evaluation.regret import Regret
from raydomd.evaluation.settings import ObserverSettings
from raydomd.problems.sequence import LossSequence, Scorable, squared_norms

# A loss this many times the first one is past recovery, long before it would overflow.
DIVERGED_RATIO = 1e12
# What the observer remembers of each algorithm. The rest of its memory is of the losses alone.
BY_ALGORITHM = (
    "first_loss",
    "diverged_in",
    "regret",
    "total_loss",
    "regret_bound",
    "bound_distance",
)
BY_LEARNER = (
    "learner_regrets",
    "followed_regrets",
    "played_regret",
)  # likewise, in runs that measure them
MOST_FOLLOWED_WEIGHTS = 10_000

Columns = dict[str, Array]  # each broadcasts to [rounds, algorithms]


@dataclass(frozen=True)
class Observed:
    table: pa.Table
    diverged_in: Array  # each algorithm's round, or 0
    is_over: bool  # because of that; the table then ends at the round that diverged
    solved: Solved  # for other runs on the same losses


class Observer:
    def __init__(
        self,
        settings: ObserverSettings,
        problem: LossSequence,
        held_out: Scorable | None,
        memory: dict[str, Array],
        shared: Solved | None,
    ) -> None:
        """`memory` is what `self.memory` held at a checkpoint, or empty before round 1."""
        problem = problem if settings.honest is None else problem.judging(settings.honest)
        self.settings, self.problem, self.held_out = settings, problem, held_out
        self.memory = {name: np.array(values) for name, values in memory.items()}
        for name in BY_ALGORITHM:
            self.memory.setdefault(name, np.zeros(len(settings.algorithms)))
        stream = getattr(problem, "stream", None)
        self._relayed = stream if isinstance(stream, Relayed) and settings.scope.batches else None
        self.regret = Regret(settings, problem, self.memory, shared)
        self.regret.comparators.looks_ahead = not self._relayed

    def observe(self, orders: list[RoundOrder], blocks: list[Readings]) -> Observed:
        rounds = range(orders[0].t, orders[-1].t + 1)
        if self._relayed:
            self._relayed.hold(rounds, [block.examples for block in blocks if block.examples])
        columns = self._local_columns(orders, blocks)
        if blocks[0].weights:
            columns |= self._global_columns(rounds, *_watched(blocks, len(rounds)))
        each_loss = columns.pop("each_loss", None)
        if "played_loss" in columns:
            is_bandit = np.array([bool(each.bandit) for each in self.settings.algorithms])
            columns["played_loss"] = np.ma.array(
                columns["played_loss"], mask=np.tile(~is_bandit, (len(rounds), 1))
            )
        followed = [
            np.concatenate(each, axis=1)
            for each in zip(*(block.followed for block in blocks), strict=True)
        ]
        if self.settings.scope.minimiser:
            columns |= self.regret.columns(orders, columns["loss"], columns.get("played_loss"))
            columns |= self.regret.of_learners(rounds, columns["optimal_loss"], each_loss, followed)
        if followed and followed[0][0, 0].size <= MOST_FOLLOWED_WEIGHTS:
            paths = np.stack(followed, axis=1)
            for place, name in enumerate(self.settings.followed.values()):
                columns[f"weights_of_{name}"] = paths[:, :, place].reshape(*paths.shape[:2], -1)
        counts, is_over = self._rows_that_count(columns)
        labels = [algorithm.label for algorithm in self.settings.algorithms]
        return Observed(
            as_table(labels, columns, counts),
            self.memory["diverged_in"].copy(),
            is_over,
            self.regret.comparators.take_new(),
        )

    def _local_columns(self, orders: list[RoundOrder], blocks: list[Readings]) -> Columns:
        def total(name: str) -> Array:
            return np.asarray(sum(block.totals[name] for block in blocks))

        n, sigma2 = self.problem.learners, np.array([[order.sigma2] for order in orders], float)
        columns = {
            "seed": np.array(self.settings.seed),
            "round": np.array([[order.t] for order in orders]),
            "sigma2": np.ma.masked_invalid(sigma2),
            "consensus_steps": np.array([order.steps for order in orders]),
            "local_loss": total("loss") / n,
            "consensus_error": total("distance") / n,
            "messages": _count(total("messages")),
            "lost_messages": _count(total("lost")),
            "bytes": _count(total("bytes")),
            "seconds": np.max([block.totals["seconds"] for block in blocks], axis=0),
        }
        if self.problem.classes:
            columns["local_accuracy"] = total("accuracy") / n
        if self.settings.timing:
            columns["simulated_seconds"] = total("waited")
        return columns

    def _global_columns(
        self, rounds: range, watched: list[Array], played: dict[int, Played]
    ) -> Columns:
        """Rounds are scored together as far as the scores fit into the cache."""
        problem, scope = self.problem, self.settings.scope
        examples = max(
            scope.batches * problem.batch, self.held_out.examples if self.held_out else 0
        )
        elements = (examples + problem.features) * (scope.decisions * problem.outputs + 1)
        elements += int(examples * min(problem.features, problem.row_values or problem.features))
        sampled = 0 < scope.batches < problem.learners
        groups = cut(len(rounds), 1 if sampled else CHUNK_ELEMENTS // 2 // elements)
        found = [
            self._measure(
                rounds[some],
                [each[some] for each in watched],
                {which: each[some] for which, each in played.items()},
            )
            for some in groups
        ]
        return {name: np.concatenate([each[name] for each in found]) for name in found[0]}

    def _measure(self, rounds: range, watched: list[Array], played: dict[int, Played]) -> Columns:
        settings, problem, scope = self.settings, self.problem, self.settings.scope
        figures: dict[str, list[Array]] = defaultdict(list)
        if settings.watches_all:
            for weights in watched:
                means = column_sums(weights) / problem.learners
                figures["consensus_error"].append(
                    total_distances(weights, means) / problem.learners
                )
            if scope.decisions < problem.learners:
                scored = np.array(
                    [scope.scored(settings.seed, t, problem.learners) for t in rounds]
                )
                rows = np.arange(len(rounds))[:, None], scored
                watched = [each[rows] for each in watched]
                played = {which: each[rows] for which, each in played.items()}
        for weights in watched if problem.figure_names and scope.decisions else ():
            each = [
                problem.figures(t, self._scored(t), own)
                for t, own in zip(rounds, weights, strict=True)
            ]
            for name in each[0]:
                figures[name].append(np.array([own[name] for own in each]))
        for weights in watched if self.held_out else ():
            assert self.held_out
            losses, accuracies = self.held_out.score(weights)
            penalties = 0.5 * problem.l2 * squared_norms(weights).astype(float) + problem.l1_terms(
                weights
            )
            figures["test_loss"].append(np.mean(problem.batch_weight * losses + penalties, axis=1))
            figures["test_example_loss"].append(losses.mean(axis=1))
            if accuracies is not None:
                figures["test_accuracy"].append(accuracies.mean(axis=1))
        if scope.mode != "local":
            global_loss = GlobalLoss(problem, scope, settings.seed, rounds)
            for weights in watched:
                for name, values in global_loss.measure(weights).items():
                    figures[name].append(values)
            if played:
                figures["played_loss"] = [
                    global_loss.at_played(played[which]) if which in played else loss
                    for which, loss in enumerate(figures["loss"])
                ]
        return {name: np.stack(each, axis=1) for name, each in figures.items()}

    def _scored(self, t: int) -> Array:
        scored = self.settings.scope.scored(self.settings.seed, t, self.problem.learners)
        return scored if self.settings.honest is None else self.settings.honest[scored]

    def _rows_that_count(self, columns: Columns) -> tuple[Array, bool]:
        """An algorithm's rows end with the one in which it diverges. Does that end the run?"""
        losses, rounds = columns["local_loss"], columns["round"]
        first, fallen = self.memory["first_loss"], self.memory["diverged_in"]
        first[:] = np.where(first, first, losses[(losses != 0).argmax(axis=0), range(len(first))])
        too_large = np.abs(losses) > DIVERGED_RATIO * np.fmax(1.0, np.abs(first))
        failing = too_large | ~np.isfinite(losses + columns["consensus_error"])
        ends = np.where(fallen, fallen, np.where(failing, rounds, np.inf).min(axis=0))
        end = ends.max() if self.settings.in_study else ends.min()
        fallen[:] = np.where(np.isfinite(ends) & (ends <= end), ends, 0)
        return rounds <= np.minimum(ends, end), bool(np.isfinite(end))


def _watched(blocks: list[Readings], rounds: int) -> tuple[list[Array], dict[int, Played]]:
    """Each algorithm's [rounds, watched learners, features, outputs], and what bandits played."""
    watched = blocks[0].weights
    order = np.argsort(np.concatenate([block.rounds for block in blocks]), kind="stable")
    if len(blocks) > 1:
        by_algorithm = zip(*(block.weights for block in blocks), strict=True)
        watched = [np.concatenate(each)[order] for each in by_algorithm]
    played = {
        which: Played.joined([block.played[which] for block in blocks])[order.reshape(rounds, -1)]
        for which in blocks[0].played
    }
    return [each.reshape(rounds, -1, *each.shape[1:]) for each in watched], played


def _count(totals: Array) -> Array:
    too_many = ~(totals < 2**63)
    return np.ma.array(np.where(too_many, 0, totals).round().astype(np.int64), mask=too_many)
