"""The observer stands outside the simulated network and turns readings into metrics rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.data.streams import Relayed
from raydomd.engine.simulation import Simulation
from raydomd.evaluation.comparators import Comparators, Solved
from raydomd.evaluation.readings import Readings, RoundOrder
from raydomd.evaluation.seen import Seen
from raydomd.metrics.table import as_table
from raydomd.problems.like_own import HeldOut
from raydomd.problems.sequence import LossSequence

# A loss this many times the first one is past recovery, long before it would overflow.
DIVERGED_RATIO = 1e12
# What the observer remembers of the losses alone. All else has a row for each algorithm.
OF_THE_LOSSES = (
    "minimiser",
    "window_start",
    "static_minimiser",
    "replaced_minimiser",
    "unmet_in",
    "static_unmet_in",
    "doubted_in",
    "solver_calls",
    "spent_in",
    "static_calls",
    "static_spent_in",
)

Foreseen = dict[str, Any]  # some of what `Seen` would compute, by its name there


@dataclass(frozen=True)
class Observed:
    table: pa.Table
    places: Array  # of each row's algorithm, among those of the run
    diverged_in: Array  # each algorithm's round, or 0
    is_over: bool  # because of that; the table then ends at the round that diverged
    solved: Solved  # for other runs on the same losses


class Observer:
    def __init__(
        self,
        simulation: Simulation,
        problem: LossSequence,
        held_out: HeldOut | None,
        memory: dict[str, Array],
        shared: Solved | None,
    ) -> None:
        """`memory` is what `self.memory` held at a checkpoint, or empty before round 1."""
        scope, geometry = simulation.scope, simulation.geometry
        problem = problem if simulation.honest is None else problem.judging(simulation.honest)
        self.simulation, self.problem, self.held_out = simulation, problem, held_out
        shape = problem.features, problem.outputs
        start = np.array(geometry.weights(geometry.start(*shape)), float)
        if scope.personal and scope.minimiser:
            start = np.tile(start, (problem.learners, 1, 1))
        first = dict.fromkeys(("first_loss", "diverged_in"), np.zeros(len(simulation.algorithms)))
        first |= {
            "minimiser": start,
            "window_start": start,
            "static_minimiser": np.zeros_like(start),
            "solver_calls": np.zeros(1),
            "static_calls": np.zeros(1),
        }
        self.memory = {name: np.array(values) for name, values in (first | memory).items()}
        stream = getattr(problem, "stream", None)
        self._relayed = stream if isinstance(stream, Relayed) and scope.batches else None
        self.comparators = Comparators(problem, geometry.feasible, simulation.rounds, shared, scope)
        self.comparators.looks_ahead = not self._relayed

    def foresee(self, orders: list[RoundOrder], blocks: list[Readings]) -> Foreseen:
        """The part of `observe` that remembers nothing, and so can be done anywhere."""
        seen = self._seen(orders, blocks)
        return {"scores": seen.scores, "tested": seen.tested}

    def _seen(self, orders: list[RoundOrder], blocks: list[Readings]) -> Seen:
        run = self.simulation
        seen = Seen(run, self.problem, self.held_out, self.comparators, self.memory, orders, blocks)
        if self._relayed:
            self._relayed.hold(seen.rounds, [block.examples for block in blocks if block.examples])
        return seen

    def saved(self) -> dict[str, Array]:
        return {name: each.copy() for name, each in self.memory.items()}

    def observe(
        self, orders: list[RoundOrder], blocks: list[Readings], known: Foreseen
    ) -> Observed:
        run, seen = self.simulation, self._seen(orders, blocks)
        vars(seen).update(known)
        columns = {"seed": np.array(run.seed), "round": np.array(seen.rounds)[:, None]}
        for metric in run.metrics:
            if (values := metric._measure(seen)) is not None:
                columns[metric._column.name] = values
        counts, is_over = self._rows_that_count(columns)
        return Observed(
            as_table([algorithm.label for algorithm in run.algorithms], columns, counts),
            counts.nonzero()[1],
            self.memory["diverged_in"].copy(),
            is_over,
            self.comparators.take_new(),
        )

    def _rows_that_count(self, columns: dict[str, Array]) -> tuple[Array, bool]:
        """An algorithm's rows end with the one in which it diverges. Does that end the run?"""
        losses, rounds = columns["local_loss"], columns["round"]
        first, fallen = self.memory["first_loss"], self.memory["diverged_in"]
        first[:] = np.where(first, first, losses[(losses != 0).argmax(axis=0), range(len(first))])
        too_large = np.abs(losses) > DIVERGED_RATIO * np.fmax(1.0, np.abs(first))
        failing = too_large | ~np.isfinite(losses + columns["consensus_error"])
        ends = np.where(fallen, fallen, np.where(failing, rounds, np.inf).min(axis=0))
        end = ends.max() if self.simulation.in_study else ends.min()
        fallen[:] = np.where(np.isfinite(ends) & (ends <= end), ends, 0)
        return rounds <= np.minimum(ends, end), bool(np.isfinite(end))
