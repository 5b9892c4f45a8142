"""The driver sees a planned run through: it starts actors, records, and recovers from deaths."""

import errno
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base import spelling
from raydomd.base.errors import DivergedError, InputError, RunError
from raydomd.engine.events import DriverRequest, Event, Metrics
from raydomd.experiment.workload import Workload
from raydomd.planning.plan import Plan
from raydomd.runtime.actor_group import ActorGroup, ActorLostError
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.joint_run import JointRun
from raydomd.runtime.ray.session import ray_session
from raydomd.runtime.recorder import Recorder
from raydomd.storage.remote import upload
from raydomd.storage.run_folder import RunFolder

if TYPE_CHECKING:
    from raydomd.runtime.ray.worker_group import WorkerPool

Tables = Generator[pa.Table, None, None]


def group_on_ray(plan: Plan, workers: "WorkerPool | None") -> Callable[..., ActorGroup]:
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
    cpus: float  # the most that it may take
    workers: "WorkerPool | None" = None  # those of its study
    joint: JointRun | None = None

    def __post_init__(self) -> None:
        self.recorder = Recorder(self.folder, self.workload, self.plan.state_bytes)
        self._shown, self._nodes = 0, 1

    def tables(self) -> Tables:
        """Each round's rows, once. However the run ends, run.json says how."""
        try:
            self.folder.begin(self.workload, self.plan)
            yield from self._with_restarts()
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
            )
        except (KeyboardInterrupt, GeneratorExit) as interrupt:
            message = (
                f"Stopped, with {self.recorder.saved_round:,} rounds saved. "
                f"{spelling.resume(self.folder.path)} continues."
            )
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

    def _with_restarts(self) -> Iterator[pa.Table]:
        experiment = self.workload.experiment
        self._rewind()
        if self.recorder.saved_round == experiment.rounds:
            return
        for algorithm in self.workload.algorithms:  # those of a shorter run
            self.folder.decisions_path(algorithm.label).unlink(missing_ok=True)
        if not self.plan.uses_ray:
            yield from self._attempt(ActorGroup)
            return
        with ray_session():  # the call's own, if it has one by now
            for restart in range(experiment.runtime.max_restarts + 1):
                try:
                    yield from self._attempt(group_on_ray(self.plan, self.workers))
                    return
                except ActorLostError as lost:
                    if self.interrupts.requested:
                        return
                    if self.recorder.saved_round == experiment.rounds:
                        return
                    if restart == experiment.runtime.max_restarts:
                        raise RunError(
                            f"An actor or a node died, after {restart} restarts, which is "
                            f"runtime.max_restarts. Ray said: {lost} If memory or a node's "
                            "limit on open files (ulimit -n) ran out, use fewer actors or "
                            "raise it. "
                            f"{spelling.resume(self.folder.path)} "
                            "continues."
                        ) from lost
                self._rewind()
                self.say(
                    f"An actor or a node died. Going on from round {self.recorder.saved_round:,} "
                    f"(restart {restart + 1} of {experiment.runtime.max_restarts})."
                )

    def _rewind(self) -> None:
        if dropped := self.recorder.rewind():
            self.say(
                f"The checkpoint {dropped[0]} or the metrics before it were damaged, so the run "
                f"goes on from round {self.recorder.saved_round:,}."
            )

    def _attempt(self, kind: Callable[..., ActorGroup]) -> Iterator[pa.Table]:
        recorder, joint = self.recorder, self.joint
        if joint and not joint.was_tried:
            joint.workload.solved = self.workload.solved
            joint.record(self._events(kind, joint.workload, with_checkpoints=False))
        if joint and joint.has_played():
            events = joint.events_of(self.workload)
        else:
            events = self._events(kind, self.workload, with_checkpoints=True)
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

    def _events(
        self, kind: Callable[..., ActorGroup], workload: Workload, with_checkpoints: bool
    ) -> Generator[Event, None, None]:
        group = kind(workload, self.plan, self.interrupts, self.say, self.cpus)
        try:
            for event in group.events(self.recorder.checkpoint):
                self._nodes = group.nodes
                yield event
                if isinstance(event, Metrics) and event.content.is_over:
                    return
                if self.interrupts.requested:
                    group.request(DriverRequest.STOP)
                elif with_checkpoints and self.recorder.wants_checkpoint():
                    group.request(DriverRequest.CHECKPOINT)
        finally:
            group.stop()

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
        return RunError(
            f"The run failed with {type(error).__name__}: {' '.join(str(error).split())}. "
            f"The traceback is in {path / 'error.txt'}, and the metrics so far are kept."
        )

    def _close(self, status: str, message: str) -> None:
        self.folder.checkpoints.discard_draft()
        # On a full disk these may fail too, and the folder resumes all the same.
        with suppress(OSError):
            self.folder.metrics.flush()
        with suppress(OSError, InputError):
            self.folder.update(status=status, message=message, diverged=[*self.recorder.diverged])
