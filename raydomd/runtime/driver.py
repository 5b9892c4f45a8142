"""The driver sees a planned run through: it starts actors, records, and recovers from deaths."""

import errno
import math
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base import spelling
from raydomd.base.errors import DivergedError, InputError, RunError, failed_with
from raydomd.engine.events import DriverRequest, Event, Metrics
from raydomd.engine.observer import Observed
from raydomd.experiment.workload import Workload
from raydomd.parts.own_code import part_failure
from raydomd.planning.cautions import cautions
from raydomd.planning.plan import Plan, with_steps
from raydomd.runtime.actor_group import ActorGroup, ActorLostError
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.ray.session import ray_session
from raydomd.runtime.recorder import Recorder
from raydomd.runtime.tuning import tuning_line
from raydomd.storage.remote import upload
from raydomd.storage.run_folder import RunFolder

if TYPE_CHECKING:
    from raydomd.runtime.ray.worker_group import WorkerPool

T = TypeVar("T")
Tables = Generator[pa.Table, None, None]


def group_kind(plan: Plan, workers: "WorkerPool | None") -> Callable[..., ActorGroup]:
    if not plan.uses_ray:
        return ActorGroup
    # Only the session may import Ray first.
    from raydomd.runtime.ray.actor_group import RayActorGroup
    from raydomd.runtime.ray.worker_group import WorkerGroup

    if workers and plan.on_worker:
        return partial(WorkerGroup, pool=workers)
    if workers:
        workers.stop(most=1)  # its CPUs are this run's share
    return RayActorGroup


@dataclass
class Driver:
    workload: Workload
    plan: Plan
    folder: RunFolder
    interrupts: Interrupts
    say: Callable[[str], None]
    cpus: float = math.inf  # the most that it may take
    workers: "WorkerPool | None" = None  # those of its study
    played: list[Event] | None = None  # all its rounds, if they were played with those of others
    tune: Callable[[], dict[str, Any]] | None = None  # until the steps are known
    in_study: bool = False
    in_process: bool = False  # even if the plan has actors, for checks

    def __post_init__(self) -> None:
        self.recorder = Recorder(self.folder, self.workload, self.plan.state_bytes)
        self._shown, self._nodes, self._restarts = 0, 1, 0

    def tables(self) -> Tables:
        """Each round's rows, once. However the run ends, run.json says how."""
        try:
            self.folder.begin(self.workload, self.plan)
            self._settle_steps()
            yield from self.rounds()
            if not self.recorder.is_over:
                if self.recorder.saved_round < self.workload.experiment.rounds:
                    raise KeyboardInterrupt
                self.recorder.write_decisions()
            if self.recorder.diverged:
                raise DivergedError(next(iter(self.recorder.diverged.values())))
            self.folder.update(
                status="done",
                nodes=self._nodes,
                saving_seconds=self.recorder.total_saving_seconds,
                held_back=self.recorder.held_back,
                cautions=cautions(self.workload, self.plan.evaluation, self.recorder.memory),
            )
        except (KeyboardInterrupt, GeneratorExit) as interrupt:
            saved = "the finished trials" if self.tune else f"{self.recorder.saved_round:,} rounds"
            message = f"Stopped, with {saved} saved. {spelling.resume(self.folder.path)} continues."
            try:
                with suppress(OSError):
                    if self.recorder.checkpoint:
                        self.recorder.write_decisions()
            finally:
                self._close("interrupted", message)
            raise type(interrupt)(message) from None
        except Exception as error:
            failure = self._explained(error)
            self._close("diverged" if isinstance(error, DivergedError) else "failed", str(failure))
            if failure is error:
                raise
            raise failure from error
        finally:
            upload(self.folder.path)

    def trial(self, plan: Plan, workload: Workload, score: Callable[[Iterator[Observed]], T]) -> T:
        """The score of all the rounds of a trial, which starts again if an actor dies."""
        while True:
            try:
                with closing(self._group(workload, plan)) as group:
                    return score(self._observed(group))
            except ActorLostError as lost:
                self._count_restart(lost)
                self._say_restart("Starting this trial again")

    def _observed(self, group: ActorGroup) -> Iterator[Observed]:
        for event in group.events(None):
            if self.interrupts.requested:
                raise KeyboardInterrupt
            yield (observed := event.content)
            last = observed.table["round"][-1].as_py()
            if observed.is_over or last == group.workload.experiment.rounds:
                return  # before its checkpoint

    def _settle_steps(self) -> None:
        workload = self.workload
        if self.tune:
            workload.tuning, self.tune = self.tune(), None
            workload.algorithms = [
                replace(each, step=workload.tuning["steps"].get(each.label, each.step))
                for each in workload.algorithms
            ]
            self.plan = with_steps(self.plan, workload)
            self.folder.begin(workload, self.plan)
        if not self.in_study:
            for line in self.plan.remarks:
                self.say(line)
            if workload.tuning:
                self.say(tuning_line(workload.tuning))

    def rounds(self) -> Iterator[pa.Table]:
        """From the last checkpoint to the end, and from there again whenever an actor dies."""
        rounds = self.workload.experiment.rounds
        self._rewind()
        if self.recorder.saved_round == rounds:
            return
        for algorithm in self.workload.algorithms:  # those of a shorter run, or of a stop
            self.folder.decisions_path(algorithm.label).unlink(missing_ok=True)
        # The call's own Ray, if it has one by now.
        with ray_session() if self.plan.uses_ray and not self.in_process else nullcontext():
            while True:
                try:
                    yield from self._attempt()
                    return
                except ActorLostError as lost:
                    if self.recorder.saved_round == rounds:
                        return
                    self._count_restart(lost)
                self._rewind()
                self._say_restart(f"Going on from round {self.recorder.saved_round:,}")

    def _count_restart(self, lost: ActorLostError) -> None:
        if self.interrupts.requested:
            raise KeyboardInterrupt from None
        if self._restarts == self.workload.experiment.runtime.max_restarts:
            raise RunError(
                f"An actor or a node died, after {self._restarts} restarts, which is "
                f"runtime.max_restarts. Ray said: {lost} If memory or a node's limit on open files "
                "(ulimit -n) ran out, use fewer actors or raise it. "
                f"{spelling.resume(self.folder.path)} continues."
            ) from lost
        self._restarts += 1

    def _say_restart(self, how: str) -> None:
        most = self.workload.experiment.runtime.max_restarts
        self.say(f"An actor or a node died. {how} (restart {self._restarts} of {most}).")

    def _group(self, workload: Workload, plan: Plan) -> ActorGroup:
        kind = ActorGroup if self.in_process else group_kind(plan, self.workers)
        return kind(workload, plan, self.interrupts, self.say, self.cpus)

    def _rewind(self) -> None:
        if dropped := self.recorder.rewind():
            self.say(
                f"The checkpoint {dropped[0]} or the metrics before it were damaged, so the run "
                f"goes on from round {self.recorder.saved_round:,}."
            )

    def _attempt(self) -> Iterator[pa.Table]:
        recorder = self.recorder
        events = (event for event in self.played) if self.played else self._events()
        with closing(events):
            for event in events:
                table = recorder.record(event)
                if table is None:
                    self.interrupts.extend()
                elif (last := table["round"][-1].as_py()) > self._shown:
                    # After a restart, some rounds come a second time.
                    yield table.filter(pc.greater(table["round"], self._shown))
                    self._shown = last
                if recorder.is_over:
                    return

    def _events(self) -> Generator[Event, None, None]:
        with closing(self._group(self.workload, self.plan)) as group:
            for event in group.events(self.recorder.checkpoint):
                self._nodes = group.nodes
                yield event
                if isinstance(event, Metrics) and event.content.is_over:
                    return
                if self.interrupts.requested:
                    group.request(DriverRequest.STOP)
                elif self.recorder.wants_checkpoint():
                    group.request(DriverRequest.CHECKPOINT)

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, InputError | RunError):
            return error
        path = self.folder.path
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            next_step = f"continue with {spelling.resume(path)}"
            if not (path / "run.json").exists():
                next_step = "run again"
            return RunError(f"The disk that holds {path} is full. Free some space and {next_step}.")
        with suppress(OSError):
            (path / "error.txt").write_text(
                spelling.public("".join(traceback.format_exception(error))), "utf-8"
            )
        cause = part_failure(error, self.workload.own_parts) or f"The run {failed_with(error)}"
        return RunError(
            f"{cause}. The traceback is in {path / 'error.txt'}, and the metrics so far are kept."
        )

    def _close(self, status: str, message: str) -> None:
        self.folder.checkpoints.discard_draft()
        # On a full disk these may fail too, and the folder resumes all the same.
        with suppress(OSError):
            self.folder.metrics.flush()
        with suppress(OSError, InputError):
            self.folder.update(status=status, message=message, diverged=[*self.recorder.diverged])
