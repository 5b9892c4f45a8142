"""A batch's observers, one for each seed."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.engine.batch import Batch
from raydomd.engine.observer import Observed, Observer, Scored
from raydomd.engine.stacked_losses import StackedLosses
from raydomd.evaluation.readings import Orders, Readings

MOST_HELD_BYTES = 64 << 20
BySeed = list[Readings]  # what one block hands over


class Observers:
    def __init__(self, batch: Batch, makers: list[Callable[[], Observer]]) -> None:
        self.batch, self.each = batch, [make() for make in makers]
        self._held: list[tuple[Orders, list[BySeed]]] = []
        self._held_bytes = 0

    def score_ahead(self, orders: Orders, blocks: list[BySeed]) -> list[Scored]:
        """The part of `observe` that remembers nothing, and so can be done anywhere."""
        return [
            each.score_ahead(*self._of_seed(k, orders, blocks)) for k, each in enumerate(self.each)
        ]

    def observe(self, orders: Orders, blocks: list[BySeed], known: list[Scored]) -> list[Observed]:
        """Each call costs every observer some time, so several seeds wait for many rounds."""
        if len(self.each) > 1 and not known:
            self._held.append((orders, blocks))
            self._held_bytes += sum(each.nbytes for block in blocks for each in block)
            run = self.batch.seeds[0]
            can_wait = orders.rounds[-1] < run.rounds and not run.relays_rows
            if can_wait and self._held_bytes < MOST_HELD_BYTES:
                return []
            orders, blocks = self._taken()
            known = self._figures(orders, blocks)
        return [
            each.observe(*self._of_seed(k, orders, blocks), known[k] if known else {})
            for k, each in enumerate(self.each)
        ]

    def saved(self) -> list[dict[str, Array]]:
        return [each.saved() for each in self.each]

    def _of_seed(self, seed: int, orders: Orders, blocks: list[BySeed]) -> tuple[Orders, BySeed]:
        return orders.of_seed(seed, self.batch.spans[seed]), [block[seed] for block in blocks]

    def _taken(self) -> tuple[Orders, list[BySeed]]:
        (orders, blocks), self._held, self._held_bytes = zip(*self._held, strict=True), [], 0
        by_block = zip(*blocks, strict=True)
        joined = [[Readings.joined([*own]) for own in zip(*each, strict=True)] for each in by_block]
        return Orders.joined([*orders]), joined

    def _figures(self, orders: Orders, blocks: list[BySeed]) -> list[Scored]:
        """A problem's own, for all seeds in one call a round."""
        batch, run = self.batch, self.batch.seeds[0]
        has_any = self.each[0].problem.figure_names and run.scope.decisions
        if not (batch.stacks_all and has_any) or run.scope.goes_by_round:
            return []
        views = [each.view(*self._of_seed(k, orders, blocks)) for k, each in enumerate(self.each)]
        places = [seed for _, seed in batch.replicas]
        with suppress(Exception):  # one number for all rows, say; each then asks for itself
            problem = self._losses.of(places, tuple(batch.seeds[k].seed for k in places))
            learners = np.stack([views[k].learners for k in places], axis=1)
            weights = np.stack([each for view in views for each in view.weights], axis=1)
            found = [*map(problem.figures, orders.rounds, learners, weights)]
            figures = {name: np.array([each[name] for each in found]) for name in found[0]}
            by_seed = ({name: figures[name][:, own] for name in figures} for own in batch.spans)
            return [{orders.rounds.start: {"figures": each}} for each in by_seed]
        return []

    @cached_property
    def _losses(self) -> StackedLosses:
        return StackedLosses([each.problem for each in self.each], stacks_seeds=True)
