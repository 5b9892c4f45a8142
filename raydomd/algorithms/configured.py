"""An algorithm with the label, the step and the options that an experiment gives it."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field

from raydomd.algorithms.algorithm import Algorithm
from raydomd.algorithms.bandit import Bandit
from raydomd.algorithms.feedback import Chain, GradientFilter
from raydomd.algorithms.frozen import Frozen, OfLearntWeights
from raydomd.algorithms.local import Local
from raydomd.algorithms.step_schedule import StepSchedule
from raydomd.base.arrays import Array
from raydomd.faults.compressor import Compression
from raydomd.geometry.feasible import FeasibleSet
from raydomd.geometry.geometry import Geometry


@dataclass(frozen=True)
class ConfiguredAlgorithm:
    label: str
    rule: Algorithm
    step: float
    schedule: StepSchedule = field(default_factory=StepSchedule)
    bandit: Bandit | None = None
    compression: Compression = field(default_factory=Compression)
    filters: tuple[GradientFilter, ...] = ()  # of its gradients or their estimates
    geometry: Geometry | None = None  # if its set is not the experiment's

    @property
    def is_stackable(self) -> bool:
        """Whether its rows can be played with those of others."""
        return not (self.compression or self.rule._is_asynchronous)

    @property
    def draws_by_learner(self) -> bool:
        return bool(self.bandit or self.filters or not self.is_stackable)

    def chain(self, local: Local, rows: int, neighbours: Callable[[], Array]) -> Chain:
        """Give these learners its set, and put its filters between them and their losses."""
        filters = (self.bandit, *self.filters) if self.bandit else self.filters
        local.geometry = self.geometry or local.geometry
        if len(frozen := local.losses.frozen):
            filters += (Frozen(),)
            local.geometry = on_set(
                local.geometry, OfLearntWeights(local.geometry.feasible, frozen)
            )
        chain = Chain(filters, neighbours, rows)
        local._feedback = chain if filters else None
        return chain


def on_set(geometry: Geometry, feasible: FeasibleSet) -> Geometry:
    """The same mirror map. A user's may not be a dataclass, and so is not replaced."""
    other = copy(geometry)
    vars(other)["feasible"] = feasible
    return other
