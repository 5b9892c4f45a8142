"""What the observer is told about a run."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.arrays import Array
from raydomd.consensus.timing import Timing
from raydomd.evaluation.regret_bound import RegretBound
from raydomd.evaluation.scope import Scope
from raydomd.geometry.geometry import Geometry
from raydomd.network.clocks import Clocks


@dataclass(frozen=True)
class ObserverSettings(ABC):
    seed: int
    rounds: int  # that are played
    horizon: int  # the same, unless those are the first of a longer run
    dtype: str
    geometry: Geometry
    algorithms: list[ConfiguredAlgorithm]
    regret_bounds: list[RegretBound | None]
    scope: Scope
    in_study: bool  # there, the other algorithms go on when one diverges
    timing: Timing
    clocks: Clocks
    honest: Array | None  # the learners that metrics are of, unless that is all
    followed: dict[int, str]  # the learners that have columns of their own, ascending

    @property
    @abstractmethod
    def learners(self) -> int: ...

    @property
    @abstractmethod
    def watches_all(self) -> bool:
        """Whether it is sent every decision. If not, blocks measure their own spread."""
