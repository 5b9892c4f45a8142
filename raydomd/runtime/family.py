"""Deciding which members of a study are played as one batch, and building their runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from raydomd.experiment.shared_inputs import SharedInputs
from raydomd.experiment.study import Member, families
from raydomd.experiment.workload import Workload
from raydomd.planning.capacity import Capacity
from raydomd.planning.durations import plays_jointly, seconds_jointly
from raydomd.planning.plan import IN_PROCESS_SECONDS, Plan, make_plan
from raydomd.runtime.host import Runs

MOST_JOINED = 256
MOST_JOINED_BYTES = 1 << 30


@dataclass
class Siblings:
    """Members that differ in their seed and their algorithms alone."""

    members: list[Member]
    build: Callable[[Member], Workload]
    capacity: Capacity

    @cached_property
    def first(self) -> Workload:
        return self.build(self.members[0])

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.first, self.capacity)

    @cached_property
    def seeds(self) -> int:
        return len({member.experiment.seed for member in self.members})

    def seconds(self) -> float:
        """In one process, without their tuning."""
        kinds = len({_but_steps(member) for member in self.members})
        steps = len(self.members) / self.seeds / kinds
        return kinds * seconds_jointly(self.first, self.capacity, self.seeds, steps)

    def smaller(self) -> list[list[Member]]:
        """The groups to try instead, if playing all as one would not pay."""
        count, plan = len(self.members), self.plan
        if plan.actors or plan.seconds > IN_PROCESS_SECONDS or not plays_jointly(self.first):
            return [[member] for member in self.members]
        if self.seconds() > IN_PROCESS_SECONDS or count * plan.memory > MOST_JOINED_BYTES:
            return families(self.members, -(-count // 2))
        return []

    def runs(self, inputs: SharedInputs) -> Runs:
        first, runs = self.members[0], []
        built = {(first.experiment.seed, _but_steps(first)): (self.first, self.plan)}
        for member in self.members:
            if (key := (member.experiment.seed, _but_steps(member))) not in built:
                built[key] = self._planned(self.build(member), key[1] == _but_steps(first))
            own, plan = built[key]
            own.solved = inputs.solved(own) if plan.evaluation.minimiser else None
            runs.append(
                (replace(own.with_steps_of(member.experiment), variant=member.variant), plan)
            )
        return runs

    def _planned(self, run: Workload, is_like_the_first: bool) -> tuple[Workload, Plan]:
        first, pools = self.first, (self.first.schedule.pool, run.schedule.pool)
        is_same = run.schedule.repeats_in_turn and all(
            (one.weights != other.weights).nnz == 0 for one, other in zip(*pools, strict=True)
        )
        if is_same and is_like_the_first:
            run.schedule = first.schedule  # so that all that follows from it is found only once
            if run.source.flaw == first.source.flaw and not run.clocks.is_set:
                return run, self.plan
        return run, make_plan(run, self.capacity)


def _but_steps(member: Member) -> str:
    return repr([dict(entry) | {"step": None} for entry in member.experiment.algorithms])
