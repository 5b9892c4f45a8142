"""The observer stands outside the simulated network and turns readings into metrics rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.data.streams import Relayed
from raydomd.engine.simulation import Simulation
from raydomd.evaluation.comparators import Comparators, Solved
from raydomd.evaluation.readings import READ_HORIZON, Orders, Readings
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import nulls
from raydomd.metrics.table import as_table
from raydomd.problems.held_out import HeldOut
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

Scored = dict[
    int, dict[str, Any]
]  # what `Seen` would compute, by its first round and its name there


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

    def score_ahead(self, orders: Orders, blocks: list[Readings]) -> Scored:
        """The part of `observe` that remembers nothing, and so can be done anywhere."""
        views = (each for each in self._scored(self.view(orders, blocks)) if each.judged)
        return {each.rounds.start: {"scores": each.scores, "tested": each.tested} for each in views}

    def view(self, orders: Orders, blocks: list[Readings]) -> Seen:
        if self._relayed and blocks[0].examples:
            self._relayed.hold(
                orders.rounds, [block.examples for block in blocks if block.examples]
            )
        run = self.simulation
        return Seen(run, self.problem, self.held_out, self.comparators, self.memory, orders, blocks)

    def _scored(self, whole: Seen) -> Iterator[Seen]:
        """The rounds that are scored: all together, or else one by one."""
        run = self.simulation
        if not run.scope.goes_by_round:
            yield whole
            return
        for place, t in enumerate(whole.rounds):
            if run.scope.scores(t, run.horizon):
                blocks = [block.of_round(place, t, run.learners) for block in whole.blocks]
                yield self.view(whole.orders.during(slice(place, place + 1)), blocks)

    def saved(self) -> dict[str, Array]:
        return {name: each.copy() for name, each in self.memory.items()}

    def _columns(self, whole: Seen, known: Scored) -> dict[str, Array]:
        run, found = self.simulation, dict[str, Array]()
        for metric in run.metrics:
            if metric._of == "round" and (values := metric._measure(whole)) is not None:
                found[metric._column.name] = values
        for seen in self._scored(whole):
            vars(seen).update(known.get(seen.rounds.start, {}))
            for metric in run.metrics:
                name, is_of_nobody = (
                    metric._column.name,
                    metric._of == "decisions" and not seen.judged,
                )
                if (
                    metric._of == "round"
                    or is_of_nobody
                    or (metric.running and run.scope.every > 1)
                ):
                    continue
                if (values := metric._measure(seen)) is not None and seen is whole:
                    found[name] = values
                elif values is not None:
                    shape = len(whole.rounds), len(run.algorithms), *values.shape[2:]
                    found[name] = found[name] if name in found else nulls(shape)
                    found[name][seen.rounds.start - whole.rounds.start] = values[0]
        return found

    def observe(self, orders: Orders, blocks: list[Readings], known: Scored) -> Observed:
        run, whole = self.simulation, self.view(orders, blocks)
        columns = {"seed": np.array(run.seed), "round": np.array(orders.rounds)[:, None]}
        columns |= self._columns(whole, known)
        if (has_read := whole.total(READ_HORIZON)[-1] > 0).any():
            self.memory[READ_HORIZON] = has_read | self.memory.get(READ_HORIZON, False)
        # Every table of a run must have the same columns, even one without a scored round.
        shown = [m for m in run.metrics if run.scope.goes_by_round or m._column.name in columns]
        counts, is_over = self._rows_that_count(columns)
        return Observed(
            as_table([each.label for each in run.algorithms], shown, columns, counts),
            counts.nonzero()[1],
            self.memory["diverged_in"].copy(),
            is_over,
            self.comparators.take_new(),
        )

    def _rows_that_count(self, columns: dict[str, Array]) -> tuple[Array, bool]:
        """An algorithm's rows end with the one in which it diverges. Does that end the run?"""
        rounds = columns["round"]
        unscored = np.zeros((len(rounds), len(self.simulation.algorithms)))
        losses, spreads = (
            np.ma.filled(columns.get(name, unscored), 0)
            for name in ("local_loss", "consensus_error")
        )
        first, fallen = self.memory["first_loss"], self.memory["diverged_in"]
        first[:] = np.where(first, first, losses[(losses != 0).argmax(axis=0), range(len(first))])
        too_large = np.abs(losses) > DIVERGED_RATIO * np.fmax(1.0, np.abs(first))
        failing = too_large | ~np.isfinite(losses + spreads)
        ends = np.where(fallen, fallen, np.where(failing, rounds, np.inf).min(axis=0))
        end = ends.max() if self.simulation.in_study else ends.min()
        fallen[:] = np.where(np.isfinite(ends) & (ends <= end), ends, 0)
        return rounds <= np.minimum(ends, end), bool(np.isfinite(end))
