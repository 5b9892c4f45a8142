"""The facts of a run that every actor shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.start import Start
from raydomd.base.arrays import Array
from raydomd.consensus.timing import Timing
from raydomd.evaluation.settings import ObserverSettings
from raydomd.faults.faults import Faults
from raydomd.metrics.metric import Metric
from raydomd.network.clocks import Clocks


@dataclass(frozen=True)
class Simulation(ObserverSettings):
    metrics: list[Metric]
    faults: Faults
    bounds: tuple[int, ...]  # where the learners are cut into blocks
    routed: bool
    relays_rows: bool  # whether the observer gets each round's rows from the learners
    start: Start
    most_neighbours: int  # in the schedule's pool, so that state on links keeps its shape
    numbers: Array | None  # of the learner at each place of the blocks, unless that is the place
    seeds: tuple[int, ...]  # of each algorithm
    listed: int  # where several runs are played jointly: how many algorithms each has; or else 0

    @property
    def learners(self) -> int:
        return self.bounds[-1]

    def hosted(self, places: range) -> Array:
        """The numbers of the learners there."""
        some = slice(places.start, places.stop)
        return np.r_[some] if self.numbers is None else self.numbers[some]

    @cached_property
    def watches_all(self) -> bool:
        has_actor_each = len(self.bounds) - 1 == self.learners
        is_asked = self.honest is not None or any(metric._reads_all for metric in self.metrics)
        return self.scope.mode == "exact" or has_actor_each or is_asked

    @cached_property
    def computing_takes_time(self) -> bool:
        return computing_takes_time(self.timing, self.clocks, self.algorithms)

    @property
    def watches_any(self) -> bool:
        return self.watches_all or self.scope.decisions > 0


def computing_takes_time(
    timing: Timing, clocks: Clocks, algorithms: list[ConfiguredAlgorithm]
) -> bool:
    """An asynchronous rule always waits for its clocks, so any that is timed beside it must too."""
    return clocks.is_set or (
        bool(timing) and any(each.rule._is_asynchronous for each in algorithms)
    )
