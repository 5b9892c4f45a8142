"""Deciding which members of a study are played as one, and building their workloads."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from raydomd.base.errors import NotStackableError
from raydomd.experiment.shared_inputs import SharedInputs
from raydomd.experiment.study import Member, families
from raydomd.experiment.workload import Workload
from raydomd.planning.capacity import Capacity
from raydomd.planning.durations import plays_jointly, seconds_jointly
from raydomd.planning.plan import IN_PROCESS_SECONDS, Plan
from raydomd.runtime.joint_run import FEWEST_TO_CHECK, has_own_code

MOST_JOINED = 256
MOST_JOINED_BYTES = 1 << 30


@dataclass
class Family:
    """Members that differ in seed and steps alone. Those of a seed follow each other."""

    members: list[Member]
    build: Callable[[Member], Workload]

    def __post_init__(self) -> None:
        by_seed = defaultdict(list)
        for member in self.members:
            by_seed[member.experiment.seed].append(member)
        self.by_seed = [*by_seed.values()]
        self.apart = [[member] for member in self.members]

    @cached_property
    def first(self) -> Workload:
        return self.build(self.members[0])

    def seconds(self, capacity: Capacity) -> float:
        """In one process."""
        seeds, first = len(self.by_seed), self.first
        if seeds > 1 and plays_jointly(first) and _obstacle(first, self.build(self.by_seed[1][0])):
            return seeds * seconds_jointly(first, capacity, 1, len(self.by_seed[0]))
        return seconds_jointly(first, capacity, seeds, len(self.by_seed[0]))

    def smaller(self, plan: Plan, capacity: Capacity) -> list[list[Member]]:
        """The groups to try instead, if playing all as one would not pay. `plan` is the first's."""
        count, is_short = len(self.members), not plan.actors and plan.seconds <= IN_PROCESS_SECONDS
        too_few = has_own_code(self.first) and count < FEWEST_TO_CHECK
        if too_few or not (is_short and plays_jointly(self.first)):
            return self.apart
        seconds = seconds_jointly(self.first, capacity, len(self.by_seed), len(self.by_seed[0]))
        if seconds > IN_PROCESS_SECONDS or count * plan.memory > MOST_JOINED_BYTES:
            return families(self.members, -(-count // 2))
        return []

    def runs(self, plan: Plan, inputs: SharedInputs) -> list[Workload]:
        runs = []
        for members in self.by_seed:
            own = self.first
            if members is not self.by_seed[0]:
                if why := _obstacle(self.first, own := self.build(members[0])):
                    raise NotStackableError(why)
                own.schedule = self.first.schedule  # which is equal, so that it is drawn only once
            own.solved = inputs.solved(own) if plan.evaluation.minimiser else None
            runs += [replace(own.with_steps_of(m.experiment), variant=m.variant) for m in members]
        return runs


def _obstacle(one: Workload, other: Workload) -> str | None:
    """Why these two seeds cannot share their rounds."""
    pools = [each.schedule.pool for each in (one, other)]
    is_same = all((a.weights != b.weights).nnz == 0 for a, b in zip(*pools, strict=True))
    if not (is_same and one.schedule.repeats_in_turn):
        return "their graphs differ"
    if one.clocks.is_set:
        return "their clocks differ"
    is_alike = (one.start.is_apart, one.source.flaw) == (other.start.is_apart, other.source.flaw)
    return None if is_alike else "their problems differ in kind"
