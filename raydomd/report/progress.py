"""What is shown during a run: bars in a terminal, one display in a notebook, lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import pyarrow as pa
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from raydomd.experiment.workload import Workload
from raydomd.planning.plan import Plan
from raydomd.report.summary import number
from raydomd.report.terminal import in_notebook, plain_console, print_prose

FIRST_LOG_SECONDS = 5.0
LONGEST_LOG_SECONDS = 60.0
NOTEBOOK_SECONDS = 0.5
BAR_LENGTH = 20


class Display:
    def __init__(self, quiet: bool) -> None:
        self.console = plain_console(stderr=True, quiet=quiet)
        self._is_live = not quiet and (
            self.console.is_terminal and not self.console.is_dumb_terminal
        )
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=None),
            TextColumn("{task.fields[state]}", markup=False),
            console=self.console,
            transient=True,
            refresh_per_second=4,
        )
        self._tasks: dict[str, TaskID] = {}
        self._cell: Any = None  # the notebook's display
        self._rounds = 0
        self._first: tuple[float, int] | None = None
        self._started = self._logged = time.monotonic()

    def say(self, text: str) -> None:
        print_prose(self.console, text)

    def warn(self, text: str) -> None:
        """Also where the rest is kept quiet."""
        print_prose(plain_console(stderr=True) if self.console.quiet else self.console, text)

    @contextmanager
    def following(self, workload: Workload, plan: Plan) -> Iterator[None]:
        for line in workload.understood.values():
            self.say(line)
        self.say(plan.placement_line(workload.problem.learners))
        self.say(plan.evaluation.sentences())
        self._rounds = workload.experiment.rounds
        with self.bars([algorithm.label for algorithm in workload.algorithms]):
            yield

    @contextmanager
    def bars(self, names: list[str]) -> Iterator[None]:
        self._tasks = {
            name: self._bars.add_task(name, total=None, state="starting") for name in names
        }
        if self._is_live:
            with self._bars:
                yield
        elif in_notebook() and not self.console.quiet:
            show = sys.modules["IPython.display"].display
            self._cell = show({"text/plain": "starting"}, raw=True, display_id=True)
            try:
                yield
            finally:
                self._cell.update({"text/plain": ""}, raw=True)
        else:
            yield

    def show_rows(self, table: pa.Table) -> None:
        latest = {row["label"]: row for row in table[-len(self._tasks) :].to_pylist()}
        t = table["round"][-1].as_py()
        left = self._time_left(t, self._rounds)
        states = {
            label: f"round {t:,}/{self._rounds:,}  {_figures(row)}{left}"
            for label, row in latest.items()
        }
        self._update(t, self._rounds, states)

    def show_members(self, ended: int, total: int) -> None:
        self._update(
            ended, total, {"study": f"{ended} of {total} runs{self._time_left(ended, total)}"}
        )

    def _time_left(self, done: int, total: int) -> str:
        since, then = self._first = self._first or (time.monotonic(), done)
        if done == then:
            return ""
        seconds = (time.monotonic() - since) / (done - then) * (total - done)
        return f"  {timedelta(seconds=round(seconds))} left"

    def _update(self, done: int, total: int, states: dict[str, str]) -> None:
        for name, state in states.items():
            self._bars.update(self._tasks[name], completed=done, total=total, state=state)
        pause = min(max(FIRST_LOG_SECONDS, (self._logged - self._started) / 2), LONGEST_LOG_SECONDS)
        pause = NOTEBOOK_SECONDS if self._cell else pause
        if not self._is_live and time.monotonic() > self._logged + pause:
            self._logged = time.monotonic()
            lines = [f"{name}: {state}" for name, state in states.items()]
            if self._cell:
                bar = ("█" * (BAR_LENGTH * done // total)).ljust(BAR_LENGTH, "░")
                self._cell.update({"text/plain": "\n".join([bar, *lines])}, raw=True)
            else:
                self.say("\n".join(lines))


def _figures(row: dict[str, Any]) -> str:
    names = ["local_loss"] if row["loss"] is None else ["loss", "regret"]
    known = [name for name in (*names, "hard_violation") if row.get(name) is not None]
    return "  ".join(f"{name.replace('_', ' ')} {number(row[name])}" for name in known)
