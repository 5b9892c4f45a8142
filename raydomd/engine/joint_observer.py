"""The observers of runs that are played as one. They are handed many rounds at a time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from raydomd.base.arrays import Array
from raydomd.engine.observer import Foreseen, Observed, Observer
from raydomd.evaluation.readings import Readings, RoundOrder
from raydomd.problems.sequence import LossSequence

MOST_HELD_BYTES = 64 << 20


class JointObserver:
    def __init__(self, observers: list[Callable[[], Observer]], problem: LossSequence) -> None:
        """There is an observer for each seed. `problem` has the losses of them all."""
        self.observers, self.problem = [make() for make in observers], problem
        self._observed: list[list[Observed]] = [[] for _ in observers]
        self._orders: list[RoundOrder] = []
        self._readings: list[Readings] = []

    def observe(self, orders: list[RoundOrder], blocks: list[Readings], known: Foreseen) -> int:
        """Returns the last round. All else is told at the end."""
        self._orders += orders
        self._readings += blocks
        if self._readings[-1].nbytes * len(self._orders) > MOST_HELD_BYTES * len(orders):
            self._catch_up()
        return orders[-1].t

    def saved(self) -> list[tuple[list[Observed], dict[str, Array]]]:
        if self._orders:
            self._catch_up()
        return [*zip(self._observed, (each.memory for each in self.observers), strict=True)]

    def _catch_up(self) -> None:
        orders, readings = self._orders, Readings.joined(self._readings)
        self._orders, self._readings = [], []
        rounds, run = range(orders[0].t, orders[-1].t + 1), self.observers[0].simulation
        count, n = len(run.algorithms), run.learners
        is_picked = len(self.observers) > 1 and run.watches_any and not run.watches_all
        scored = [run.scope.scored(each.simulation.seed, rounds, n) for each in self.observers]
        figures = self._figures(rounds, np.repeat(scored, count, axis=0), readings)
        for place, observer in enumerate(self.observers):
            own = slice(place * count, (place + 1) * count)
            rows = (scored[place] + n * np.arange(len(rounds))[:, None]).ravel()
            known: Foreseen = {"scored": scored[place]}
            if figures:
                known["figures"] = {name: each[:, own] for name, each in figures.items()}
            own_orders = [RoundOrder(t, key, sigma2, k[own]) for t, key, sigma2, k in orders]
            blocks = [readings.of(own, rows if is_picked else slice(None))]
            self._observed[place].append(observer.observe(own_orders, blocks, known))

    def _figures(self, rounds: range, scored: Array, readings: Readings) -> dict[str, Array]:
        """A problem's own, for all seeds in one call a round. `scored` is by algorithm first."""
        if len(self.observers) == 1 or not (self.problem.figure_names and scored.size):
            return {}
        members = np.arange(len(scored))
        problem, weights = self.problem.of_members(members.tolist()), np.array(readings.weights)
        weights = weights.reshape(len(scored), len(rounds), -1, *weights.shape[2:])
        with suppress(
            Exception
        ):  # one number for all rows, say; each observer then asks for itself
            found = [
                problem.figures(
                    t, scored[:, place], weights[members[:, None], place, scored[:, place]]
                )
                for place, t in enumerate(rounds)
            ]
            return {name: np.array([each[name] for each in found]) for name in found[0]}
        return {}
