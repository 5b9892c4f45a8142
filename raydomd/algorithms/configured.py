"""An algorithm with the label, the step and the options that an experiment gives it."""

from dataclasses import dataclass, field, replace

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.bandit import Bandit, BanditLocal
from raydomd.algorithms.feedback import REMEMBERED, Feedback, GradientFilter
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.algorithms.step_schedule import StepSchedule
from raydomd.base.arrays import Array
from raydomd.faults.compressor import Compression
from raydomd.geometry.geometry import Geometry
from raydomd.problems.sequence import LossSequence


@dataclass(frozen=True)
class ConfiguredAlgorithm:
    label: str
    rule: Algorithm
    step: float
    schedule: StepSchedule = field(default_factory=StepSchedule)
    bandit: Bandit | None = None
    compression: Compression = field(default_factory=Compression)
    filters: tuple[GradientFilter, ...] = ()

    @property
    def is_stackable(self) -> bool:
        """Whether its rows can be played with those of others."""
        return not (self.compression or self.rule._is_asynchronous)

    @property
    def draws_by_learner(self) -> bool:
        return bool(self.bandit or self.filters or not self.is_stackable)

    @property
    def for_metrics(self) -> "ConfiguredAlgorithm":
        """They see the true losses."""
        return replace(self, bandit=None) if self.bandit else self

    def local(
        self,
        t: int,
        step: float | Array,
        learners: range,
        problem: LossSequence,
        geometry: Geometry,
        seeds: tuple[int, ...],
        starts_apart: bool = False,
    ) -> Local:
        if bandit := self.bandit:
            return BanditLocal(
                t, step, learners, problem, bandit.geometry, seeds, starts_apart, bandit=bandit
            )
        return Local(t, step, learners, problem, geometry, seeds, starts_apart)

    def start(self, x: Array, local: Local, net: Net) -> State:
        if not self.filters:
            return self.rule.start_with(x, local, net)
        memory = {k: v for each in self.filters for k, v in each.start(len(x)).items()}
        local._feedback = Feedback(self.filters, memory, lambda: net.neighbours)
        return self.rule.start_with(x, local, net) | memory

    def round(self, state: State, local: Local, net: Net) -> Round:
        return (self._filtered_round if self.filters else self.rule.round)(state, local, net)

    def _filtered_round(self, state: State, local: Local, net: Net) -> Round:
        memory = {name: state[name] for name in state if name.startswith(REMEMBERED)}
        local._feedback = Feedback(self.filters, memory, lambda: net.neighbours)
        own = {name: state[name] for name in state if name not in memory}
        return (yield from self.rule.round(own, local, net)) | memory
