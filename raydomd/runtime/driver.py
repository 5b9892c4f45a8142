"""The driver sees a planned run through: it tunes, plays and records, and says how it ended."""

import errno
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base import spelling
from raydomd.base.errors import DivergedError, InputError, RunError, failed_with
from raydomd.engine.events import Event, Metrics
from raydomd.experiment.workload import Workload
from raydomd.parts.own_code import part_failure
from raydomd.planning.cautions import cautions
from raydomd.planning.plan import Plan, with_steps
from raydomd.runtime.host import Host
from raydomd.runtime.recorder import Recorder
from raydomd.runtime.tuning import tuning_line
from raydomd.storage.remote import upload
from raydomd.storage.run_folder import RunFolder

Tables = Generator[pa.Table, None, None]


@dataclass
class Driver:
    workload: Workload
    plan: Plan
    folder: RunFolder
    host: Host
    played: list[Event] | None = None  # all its rounds, if they were played with those of others
    tune: Callable[[], dict[str, Any]] | None = None  # until the steps are known
    in_study: bool = False

    def __post_init__(self) -> None:
        self.recorder = Recorder(self.folder, self.workload, self.plan.state_bytes, self.host.say)

    def tables(self) -> Tables:
        """Each round's rows, once. However the run ends, run.json says how."""
        try:
            self.folder.begin(self.workload, self.plan)
            self._settle_steps()
            yield from self._rounds()
            if not self.recorder.is_over:
                if self.recorder.saved_round < self.workload.experiment.rounds:
                    raise KeyboardInterrupt
                self.recorder.write_decisions()
            if self.recorder.diverged:
                raise DivergedError(next(iter(self.recorder.diverged.values())))
            self.folder.update(
                status="done",
                nodes=self.host.nodes,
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

    def _settle_steps(self) -> None:
        workload = self.workload
        if self.tune:
            workload.take_tuning(self.tune())
            self.plan, self.tune = with_steps(self.plan, workload), None
            self.folder.begin(workload, self.plan)
        if not self.in_study:
            for line in self.plan.remarks:
                self.host.say(line)
            if workload.tuning:
                self.host.say(tuning_line(workload.tuning))

    def _rounds(self) -> Iterator[pa.Table]:
        shown, runs = 0, [(self.workload, self.plan)]
        events = self._replayed() if self.played else self.host.events(runs, self.recorder)
        with closing(events):
            for event in events:
                if not isinstance(event, Metrics):
                    self.host.interrupts.extend()
                elif event.round > shown:  # after a restart, some rounds come a second time
                    table = event.content[0].table
                    is_new = table["round"][0].as_py() > shown
                    yield table if is_new else table.filter(pc.greater(table["round"], shown))
                    shown = event.round

    def _replayed(self) -> Generator[Event, None, None]:
        self.recorder.rewind()
        for event in self.played or ():
            if not self.recorder.is_over:
                self.recorder.take(event)
                yield event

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
