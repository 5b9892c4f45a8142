"""Run and study folders, opened for reading."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, listed, suggestion
from raydomd.experiment.parsing import as_plain
from raydomd.metrics.table import SCHEMA
from raydomd.report.best import keys_of, matching
from raydomd.report.budget import at_budget
from raydomd.report.comparison import ranked_column, swept_column, swept_keys
from raydomd.report.contents import Report
from raydomd.report.finding import finding
from raydomd.report.notebook import as_html, show_summaries_as_tables
from raydomd.report.prediction import predict
from raydomd.report.ranking import ranking
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder
from raydomd.storage.temporary import owner_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Results(ABC):
    """Each property reads the folder anew, so it follows a run in progress."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._best: tuple[str, ...] = ()
        self._by: tuple[str | None, ...] = ()
        self._members: frozenset[str] | None = None
        self._folder = owner_of(self.path)
        _ = self.record

    def __reduce__(self) -> tuple[type, tuple[Path], dict[str, Any]]:
        if self._folder:
            raise InputError(
                "This result is in a temporary folder, which a copy of it would outlive. Give the "
                "run a local out=, or pass on its metrics, summary or decisions."
            )
        return (
            type(self),
            (self.path,),
            {key: vars(self)[key] for key in ("_best", "_by", "_members")},
        )

    @property
    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The content of run.json or study.json."""

    def _contents(self) -> Report:
        return Report([self.path], self._best, by=self._by, members=self._members)

    @property
    def status(self) -> str:
        """running, done, interrupted, diverged or failed."""
        return str(self.record["status"])

    @property
    def summary(self) -> pa.Table:
        """The comparison table: one row for each algorithm and variant."""
        show_summaries_as_tables()
        return self._contents().summary

    def at_budget(self, *, bytes: float | None = None, seconds: float | None = None) -> pa.Table:
        """Each algorithm's figures for the decisions that so many bytes, or seconds, buy."""
        limits = {"bytes": bytes, "seconds": seconds}
        given = {name: limit for name, limit in limits.items() if limit is not None}
        return at_budget(self._contents().series, given)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the HTML page, by default as report.html in the folder. Returns its path."""
        from raydomd.report.page import write_page  # Matplotlib is slow to import

        page = Path(path or self.path).expanduser()
        page = page / "report.html" if page.is_dir() else page
        page.parent.mkdir(parents=True, exist_ok=True)
        write_page(self._contents(), page)
        return page

    def plot(
        self,
        name: str | None = None,
        ax: "Axes | None" = None,
        *,
        coordinates: Sequence[int] | None = None,
    ) -> "Axes":
        """Draw a column, a figure of the report or a swept key. By default, the best measure."""
        from raydomd.report import canvas, charts
        from raydomd.report.sweep_chart import draw_sweep
        from raydomd.report.trajectories import draw_trajectories, followed

        contents = self._contents()
        series, swept = charts.shown(contents.series), matching(name or "", contents.all_series)
        drawable = {
            key: chart
            for key, chart in charts.all_charts(series).items()
            if charts.can_draw(chart, series)
        }
        if not drawable:
            raise InputError(f"{self.path} has no rounds to plot yet.")
        ranked = ranked_column(series)
        usual = [ranked.name] if ranked else []
        name = name or next(k for k in (*usual, "regret", "loss", "local_loss") if k in drawable)
        is_path = name == "trajectories" and followed(series)
        if name == "trajectories" and not is_path and name not in drawable:
            raise InputError("Trajectories need metrics.follow, such as [0], and a small model.")
        if name not in drawable and not swept and not is_path:
            raise InputError(f"This run has no '{name}' to plot. {suggestion(name, drawable)}")
        if ax is None:
            from matplotlib import pyplot  # picks a window system, so only when asked

            ax = pyplot.subplots(layout="constrained", FigureClass=canvas.PaperFigure)[1]
        if name in drawable:
            lines = charts.draw(ax, drawable[name], series)
        elif is_path:
            lines = draw_trajectories(ax, series, coordinates)
        else:
            lines = draw_sweep(ax, swept[0], contents.all_series)
        if lines:
            canvas.legend(ax, lines, fontsize="small")
        return ax

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path}: {self.status}>"

    def _repr_html_(self) -> str:
        contents = self._contents()
        sentence = f"{self.path.name} ({self.status}). {finding(contents.series)}"
        return as_html(contents.headline_table, [sentence])


class Run(_Results):
    """One experiment with one seed."""

    @property
    def record(self) -> dict[str, Any]:
        return RunFolder(self.path).read()

    @property
    def metrics(self) -> pa.Table:
        """One row for each algorithm and round."""
        return RunFolder(self.path).metrics.read()

    @property
    def decisions(self) -> dict[str, Array]:
        """The last model weights by label, [learners, features, outputs]. Empty until the end."""
        labels = [entry["label"] for entry in self.record["experiment"]["algorithms"]]
        paths = {label: RunFolder(self.path).decisions_path(label) for label in labels}
        return {label: np.load(path, "c") for label, path in paths.items() if path.exists()}

    @property
    def state(self) -> dict[str, dict[str, Array]]:
        """Each algorithm's arrays at the newest checkpoint, by label and name, a row a learner."""
        saved, entries = RunFolder(self.path).checkpoints.newest(), self.record["experiment"]
        if saved is None and self.status == "done":
            raise InputError(
                f"{self.path} has no sound checkpoint, which holds the state. A URI is loaded "
                "without them: copy the whole folder here, and load the copy."
            )
        return {
            entry["label"]: saved.arrays(str(which), "c")
            for which, entry in enumerate(entries["algorithms"])
            if saved
        }

    def predict(self, X: Any, label: str | None = None, learner: int | str | None = None) -> Array:
        """Classes or amounts for raw rows, which are scaled as the run's were.

        Args:
            X: An array [rows, features]. A DataFrame's or Arrow table's columns go by name.
            label: The algorithm whose model to use; by default the first.
            learner: A learner's number or name; by default the mean of all their weights.
        """
        return predict(self.path, X, label, learner)


class Study(_Results):
    """A run for each seed and each combination of the swept values."""

    @property
    def record(self) -> dict[str, Any]:
        return StudyFolder(self.path).read()

    @property
    def runs(self) -> dict[str, Run]:
        """The members that have started, by name."""
        return {path.name: Run(path) for path in self._kept()}

    def best(self, over: str = "step", by: str | None = None) -> "Study":
        """The study with only each algorithm's best value of a swept key.

        Args:
            over: The swept key.
            by: The column whose mean over seeds decides. By default it is metrics.rank_by, or else
                the last regret, or else the mean loss; a bandit's are those at the points played.
        """
        view = self._view()
        view._best, view._by = (*self._best, over), (*self._by, by)
        view._contents()  # raises if it was not swept
        return view

    def where(self, **values: Any) -> "Study":
        """The study with only the members that have these values."""
        record = self.record
        members = {name: record["members"][name] for name in record["members"] if self._has(name)}
        known = [*dict.fromkeys(key for each in members.values() for key in each)]
        for key, value in keys_of(values, known).items():
            wanted, own = as_plain(value), {name: each[key] for name, each in members.items()}
            members = {name: members[name] for name in own if _is_named(key, own[name], wanted)}
            if not members:
                raise InputError(
                    f"No member has {key} = {value!r}. Give one of: "
                    f"{listed(dict.fromkeys(map(repr, own.values())), 12)}."
                )
        view = self._view()
        view._members = frozenset(members)
        return view

    def member(self, **values: Any) -> Run:
        """The one run that has these values."""
        runs = [*self.where(**values).runs.values()]
        if not runs:
            raise InputError(
                f"That member has not started, or is not among the best. See {self.path}."
            )
        if len(runs) > 1:
            first, *others = (self.record["members"][run.path.name] for run in runs)
            differ = [key for key in first if any(each[key] != first[key] for each in others)]
            example = ", ".join(f"{key.rpartition('.')[2]}={first[key]!r}" for key in differ)
            raise InputError(f"{len(runs)} members have these values. Add more, such as {example}.")
        return runs[0]

    def predict(self, X: Any, label: str | None = None, learner: int | str | None = None) -> Array:
        """Like `Run.predict`, with the model of the best member's first seed."""
        series = self._contents().series
        labels = [*dict.fromkeys(each.label for each in series)]
        if label is not None and label not in labels:
            raise InputError(
                f"No algorithm has the label '{label}'. {suggestion(str(label), labels)}"
            )
        for key in swept_keys(series):
            is_problem = key.startswith(("data.", "loss.", "model."))
            if is_problem and len({repr(each.variant.get(key)) for each in series}) > 1:
                raise InputError(
                    f"The members differ in {key}, so their losses cannot be ranked together. "
                    "Choose one value first, with where()."
                )
        ranked = ranking([each for each in series if label in (None, each.label)])[1]
        if not ranked:
            raise InputError("No member has a model: all diverged, or none has ended yet.")
        return predict(ranked[0].runs[0], X, ranked[0].label, learner)

    def _view(self) -> "Study":
        view = Study(self.path)
        vars(view).update(vars(self))
        return view

    def _has(self, member: str) -> bool:
        return self._members is None or member in self._members

    def _kept(self) -> dict[Path, list[str]]:
        """The members, each with the labels that `best` has kept of it, if it was called."""
        if not self._best:
            started = StudyFolder(self.path).started_runs()
            return {path: [] for path in started if self._has(path.name)}
        series = self._contents().series
        paths = sorted({path for each in series for path in each.runs})
        return {path: [each.label for each in series if path in each.runs] for path in paths}

    @property
    def metrics(self) -> pa.Table:
        """All members' rows, with the member's name in `run` and a column for each swept key."""
        kept = self._kept()
        runs = {path.name: Run(path) for path in kept}
        tables = [
            run.metrics.filter(pc.field("label").isin(labels)) if labels else run.metrics
            for run, labels in zip(runs.values(), kept.values(), strict=True)
        ]
        joined = pa.concat_tables([SCHEMA.empty_table(), *tables], promote_options="default")
        if not runs:
            return joined
        owner = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
        variants = [{"run": name} | run.record["variant"] for name, run in runs.items()]
        for key in variants[0]:
            column = swept_column([variant[key] for variant in variants])
            joined = joined.append_column(key, column.take(owner))
        return joined


def _is_named(key: str, value: Any, wanted: Any) -> bool:
    """A file may go by its name alone."""
    if key.endswith("path"):
        return Path(value).parts[-len(Path(wanted).parts) :] == Path(wanted).parts
    return bool(value == wanted)
