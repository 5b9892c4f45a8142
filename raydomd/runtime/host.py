"""The one way in which a batch is played: on a host, into a sink."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from raydomd.base import spelling
from raydomd.base.errors import RunError
from raydomd.engine.events import DriverRequest, Event
from raydomd.experiment.workload import Workload
from raydomd.planning.plan import Plan
from raydomd.runtime.actor_group import ActorGroup, ActorLostError
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.ray.session import ray_session
from raydomd.storage.checkpoints import Checkpoint

if TYPE_CHECKING:
    from raydomd.runtime.ray.worker_group import WorkerPool

Runs = list[tuple[Workload, Plan]]  # one for each seed


class Sink(ABC):
    """What takes a batch's events: a run's folder, a trial's scores, or a study's members."""

    saves = False  # whether a stop should wait for a checkpoint
    is_over = False  # whether it needs no more

    @abstractmethod
    def rewind(self) -> Checkpoint | None:
        """Forget all that came after the last checkpoint, and give that."""

    @abstractmethod
    def take(self, event: Event) -> None: ...

    def wants_checkpoint(self) -> bool:
        return False


@dataclass
class Host:
    interrupts: Interrupts
    say: Callable[[str], None]
    folder: Path  # from which a user resumes
    cpus: float = math.inf  # the most that it may take
    workers: "WorkerPool | None" = None  # those of its study
    in_process: bool = False  # even if a plan has actors, for checks
    nodes: int = 1  # that the learners were last on
    _restarts: int = 0

    def play(self, runs: Runs, sink: Sink, stacks_all: bool = False) -> None:
        for _ in self.events(runs, sink, stacks_all):
            pass

    def events(
        self, runs: Runs, sink: Sink, stacks_all: bool = False
    ) -> Generator[Event, None, None]:
        """From the sink's checkpoint to the end, and from there again whenever an actor dies."""
        (workload, plan), checkpoint = runs[0], sink.rewind()
        if checkpoint and checkpoint.round == workload.experiment.rounds:
            return
        # The call's own Ray, if it has one by now.
        with ray_session() if plan.uses_ray and not self.in_process else nullcontext():
            while True:
                group = self._group_kind(plan)(
                    runs, stacks_all, self.interrupts, self.say, self.cpus
                )
                try:
                    with closing(group):
                        yield from self._attempt(group, sink, checkpoint)
                    return
                except ActorLostError as lost:
                    checkpoint = sink.rewind()
                    done = checkpoint.round if checkpoint else 0
                    if done == workload.experiment.rounds:
                        return
                    how = (
                        f"Going on from round {done:,}"
                        if sink.saves
                        else "Starting these rounds again"
                    )
                    self._count_restart(lost, workload.experiment.runtime.max_restarts, how)

    def _attempt(
        self, group: ActorGroup, sink: Sink, checkpoint: Checkpoint | None
    ) -> Generator[Event, None, None]:
        for event in group.events(checkpoint):
            self.nodes = group.nodes
            sink.take(event)
            yield event
            if sink.is_over:
                return
            if self.interrupts.requested and not sink.saves:
                raise KeyboardInterrupt
            if self.interrupts.requested:
                group.request(DriverRequest.STOP)
            elif sink.wants_checkpoint():
                group.request(DriverRequest.CHECKPOINT)

    def _group_kind(self, plan: Plan) -> Callable[..., ActorGroup]:
        if self.in_process or not plan.uses_ray:
            return ActorGroup
        # Only the session may import Ray first.
        from raydomd.runtime.ray.actor_group import RayActorGroup
        from raydomd.runtime.ray.worker_group import WorkerGroup

        if self.workers and plan.on_worker:
            return partial(WorkerGroup, pool=self.workers)
        if self.workers:
            self.workers.stop(most=1)  # its CPUs are this run's share
        return RayActorGroup

    def _count_restart(self, lost: ActorLostError, most: int, how: str) -> None:
        if self.interrupts.requested:
            raise KeyboardInterrupt from None
        if self._restarts == most:
            raise RunError(
                f"An actor or a node died, after {self._restarts} restarts, which is "
                f"runtime.max_restarts. Ray said: {lost} If memory or a node's limit on open files "
                "(ulimit -n) ran out, use fewer actors or raise it. "
                f"{spelling.resume(self.folder)} continues."
            ) from lost
        self._restarts += 1
        self.say(f"An actor or a node died. {how} (restart {self._restarts} of {most}).")
