"""The observer stands outside the simulated network and turns readings into metrics rows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.algorithms.algorithm import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.evaluation.columns import SCHEMA
from raydomd.evaluation.global_loss import GlobalLoss
from raydomd.evaluation.readings import TOTALS, Readings, RoundOrder, total_distance
from raydomd.evaluation.regret import add_regret, empty_sums
from raydomd.evaluation.settings import ObserverSettings
from raydomd.problems.problem import Objective, Problem

# A loss this many times the first one is past recovery, long before it would overflow.
DIVERGED_RATIO = 1e12

Row = dict[str, Any]


@dataclass(frozen=True)
class Observed:
    table: pa.Table
    diverged: dict[str, str]  # what to tell the user, by label
    is_over: bool  # because of that; the table then ends at the round that diverged


class Observer:
    def __init__(
        self,
        settings: ObserverSettings,
        problem: Problem,
        held_out: Objective | None,
        memory: dict[str, Array],
    ) -> None:
        """`memory` is what `self.memory` held at a checkpoint, or empty before round 1."""
        self.settings, self.problem, self.held_out = settings, problem, held_out
        count = len(settings.algorithms)
        self.memory = (
            empty_sums(settings, problem)
            | {"first_loss": np.zeros(count), "diverged_in": np.zeros(count)}
            | {name: np.array(values) for name, values in memory.items()}
        )

    def observe(self, orders: list[RoundOrder], blocks: list[Readings]) -> Observed:
        stacked = np.stack([block.totals for block in blocks])
        totals = {name: stacked[name].sum(axis=0).tolist() for name in TOTALS.names or ()}
        totals["seconds"] = stacked["seconds"].max(axis=0).tolist()
        rows: list[Row] = []
        is_over = False
        for index, order in enumerate(orders):
            batch = [
                self._local_row(order, which, {name: totals[name][index][which] for name in totals})
                for which in range(len(self.settings.algorithms))
            ]
            if blocks[0].weights:
                by_algorithm = zip(*(block.weights[index] for block in blocks), strict=True)
                self._add_global(order, batch, [np.concatenate(each) for each in by_algorithm])
            rows += [row for which, row in enumerate(batch) if self._still_counts(which, row)]
            fallen = self.memory["diverged_in"]
            if is_over := bool(fallen.all() if self.settings.in_study else fallen.any()):
                break
        diverged = divergences(self.settings.algorithms, self.memory)
        return Observed(pa.Table.from_pylist(rows, SCHEMA), diverged, is_over)

    def _local_row(self, order: RoundOrder, which: int, totals: dict[str, float]) -> Row:
        n = self.problem.learners
        return {
            "label": self.settings.algorithms[which].label,
            "seed": self.settings.seed,
            "round": order.t,
            "sigma2": order.sigma2,
            "consensus_steps": order.steps[which],
            "local_loss": totals["loss"] / n,
            "local_accuracy": totals["accuracy"] / n if self.problem.classes else None,
            "consensus_error": totals["distance"] / n,
            "messages": _count(totals["messages"]),
            "lost_messages": _count(totals["lost"]),
            "bytes": _count(totals["bytes"]),
            "seconds": totals["seconds"],
        }

    def _add_global(self, order: RoundOrder, rows: list[Row], watched: list[Array]) -> None:
        settings, scope = self.settings, self.settings.scope
        if settings.watches_all:
            for row, weights in zip(rows, watched, strict=True):
                mean = weights.mean(axis=0, dtype=np.float64)
                row["consensus_error"] = total_distance(weights, mean) / len(weights)
            scored = scope.scored(settings.seed, order.t, self.problem.learners)
            watched = [weights[scored] for weights in watched]
        if self.held_out:
            for row, weights in zip(rows, watched, strict=True):
                losses, accuracies = self.held_out.score(weights)
                row["test_loss"] = np.mean(losses + self.problem.l1_terms(weights))
                row["test_accuracy"] = None if accuracies is None else accuracies.mean()
        if scope.mode == "local":
            return
        global_loss = GlobalLoss(self.problem, scope, settings.seed, order.t)
        for row, weights in zip(rows, watched, strict=True):
            row.update(global_loss.measure(weights))
        if scope.minimiser:
            add_regret(settings, self.problem, self.memory, order, global_loss.objectives[0], rows)

    def _still_counts(self, which: int, row: Row) -> bool:
        """An algorithm's rows end with the one in which it diverges."""
        first, loss = self.memory["first_loss"], row["local_loss"]
        if self.memory["diverged_in"][which]:
            return False
        first[which] = first[which] or loss
        too_large = abs(loss) > DIVERGED_RATIO * max(1.0, abs(first[which]))
        if too_large or not math.isfinite(loss + row["consensus_error"]):
            self.memory["diverged_in"][which] = row["round"]
        return True


def divergences(algorithms: list[ConfiguredAlgorithm], memory: dict[str, Array]) -> dict[str, str]:
    rounds = zip(algorithms, memory["diverged_in"], strict=True)
    return {each.label: divergence_message(each, int(t)) for each, t in rounds if t}


def divergence_message(algorithm: ConfiguredAlgorithm, t: int) -> str:
    return (
        f"'{algorithm.label}' diverged in round {t:,}. Lower its step size from "
        f'{algorithm.step:g}, or scale the features with data.scale = "standard". '
        "The metrics up to that round are kept."
    )


def _count(total: float) -> int | None:
    return round(total) if total < 2**63 else None
