"""The facts of one seed's run that every actor shares."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from raydomd.algorithms.algorithm import Algorithm
from raydomd.algorithms.start import Start
from raydomd.evaluation.scope import Scope
from raydomd.evaluation.settings import ObserverSettings
from raydomd.faults.faults import Faults
from raydomd.metrics.metric import Metric


@dataclass(frozen=True)
class Simulation(ObserverSettings):
    metrics: list[Metric]
    faults: Faults
    bounds: tuple[int, ...]  # where the learners are cut into blocks
    routed: bool
    relays_rows: bool  # whether the observer gets each round's rows from the learners
    start: Start
    most_neighbours: int  # in the schedule's pool, so that state on links keeps its shape
    graphs_repeat: bool
    computing_takes_time: bool
    need_all_rows: set[str]  # the labels of the rules that are called for the absent too

    @property
    def learners(self) -> int:
        return self.bounds[-1]

    @property
    def largest_block(self) -> int:
        return max(stop - start for start, stop in pairwise(self.bounds))

    def shown_rows(self, rule: Algorithm) -> list[object]:
        """The parts that see a rule's rows, beside the losses."""
        return [rule, self.geometry, *(each for each in self.metrics if each._has("of_learners"))]

    @property
    def usually_watched(self) -> float:
        """How many decisions a round sends to the observer, going by round 1."""
        most = self.learners if self.watches_all else self.scope.decisions
        awake = self.faults.awake(1, np.arange(self.learners)) if self.scope.among_awake else None
        return most if awake is None else float(np.clip(awake.sum(), most / 16, most))

    @cached_property
    def watches_all(self) -> bool:
        has_actor_each = len(self.bounds) - 1 == self.learners
        return watches_all(self.scope, self.metrics, has_actor_each or self.honest is not None)

    @property
    def watches_any(self) -> bool:
        return self.watches_all or self.scope.decisions > 0


def watches_all(scope: Scope, metrics: list[Metric], is_forced: bool) -> bool:
    is_asked = scope.among_awake or any(metric._reads_all for metric in metrics)
    return scope.mode == "exact" or is_asked or is_forced
