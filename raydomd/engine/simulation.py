"""The facts of a run that every actor shares."""

from dataclasses import dataclass

from raydomd.algorithms.algorithm import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.consensus.faults import Faults
from raydomd.consensus.timing import Timing
from raydomd.evaluation.regret_bound import RegretBound
from raydomd.evaluation.scope import Scope
from raydomd.evaluation.settings import ObserverSettings
from raydomd.geometry.geometry import Geometry


@dataclass(frozen=True)
class Simulation:
    seed: int
    rounds: int
    dtype: str
    geometry: Geometry
    algorithms: list[ConfiguredAlgorithm]
    regret_bounds: list[RegretBound | None]
    faults: Faults
    scope: Scope
    bounds: tuple[int, ...]  # where the learners are cut into blocks
    routed: bool
    in_study: bool  # there, the other algorithms go on when one diverges
    relays_rows: bool  # whether the observer gets each round's rows from the learners
    timing: Timing | None
    start: Array | None  # the user's first weights
    most_neighbours: int  # in the schedule's pool, so that state on links keeps its shape
    honest: Array | None  # the learners that metrics are of, unless that is all
    followed: dict[int, str]  # the learners that have columns of their own, ascending

    @property
    def learners(self) -> int:
        return self.bounds[-1]

    @property
    def watches_all(self) -> bool:
        """Whether the observer gets every decision. If not, blocks measure their own spread."""
        has_actor_each = len(self.bounds) - 1 == self.learners
        return self.scope.mode == "exact" or has_actor_each or self.honest is not None

    @property
    def watches_any(self) -> bool:
        return self.watches_all or self.scope.decisions > 0

    @property
    def observer_settings(self) -> ObserverSettings:
        return ObserverSettings(
            self.seed,
            self.rounds,
            self.dtype,
            self.geometry,
            self.algorithms,
            self.regret_bounds,
            self.scope,
            self.watches_all,
            self.in_study,
            self.timing is not None,
            self.honest,
            self.followed,
        )
