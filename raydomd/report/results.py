"""Run and study folders, opened for reading."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from markupsafe import escape
from matplotlib.axes import Axes

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, suggestion
from raydomd.evaluation.columns import SCHEMA
from raydomd.report import charts
from raydomd.report.page import TEMPLATES, Report
from raydomd.report.summary import as_text, finding
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder


class _Results(ABC):
    """Each property reads the folder anew, so it follows a run in progress."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        _ = self.record

    @property
    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The content of run.json or study.json."""

    @property
    def status(self) -> str:
        """running, done, interrupted, diverged or failed."""
        return str(self.record["status"])

    @property
    def summary(self) -> pa.Table:
        """The comparison table: one row for each algorithm and variant."""
        return Report([self.path]).summary

    def plot(self, name: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a column, or "regret_by_bytes". The default is the best measure that was taken."""
        series = charts.shown(Report([self.path]).series)
        numeric = {column: charts.Chart(column, column) for column in SCHEMA.names[3:]}
        drawable = {
            key: chart
            for key, chart in (numeric | charts.CHARTS).items()
            if charts.can_draw(chart, series)
        }
        if not drawable:
            raise InputError(f"{self.path} has no rounds to plot yet.")
        name = name or next(key for key in ("regret", "loss", "local_loss") if key in drawable)
        if name not in drawable:
            raise InputError(f"This run has no '{name}' to plot. {suggestion(name, drawable)}")
        if ax is None:
            from matplotlib import pyplot  # picks a window system, so only when asked

            ax = pyplot.subplots(layout="constrained")[1]
        charts.legend(ax, charts.draw(ax, drawable[name], series))
        return ax

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path}: {self.status}>"

    def _repr_html_(self) -> str:
        summary = self.summary
        table = TEMPLATES.get_template("table.html.jinja").render(cells=as_text(summary))
        sentence = escape(f"{self.path.name} ({self.status}). {finding(summary)}")
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{sentence}</p>{table}</div>'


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


class Study(_Results):
    """A run for each seed and each combination of the swept values."""

    @property
    def record(self) -> dict[str, Any]:
        return StudyFolder(self.path).read()

    @property
    def runs(self) -> dict[str, Run]:
        """The members that have started, by name."""
        return {path.name: Run(path) for path in StudyFolder(self.path).started_runs()}

    @property
    def metrics(self) -> pa.Table:
        """All members' rows, with the member's name in `run` and a column for each swept key."""
        runs = self.runs
        tables = [run.metrics for run in runs.values()]
        joined = pa.concat_tables([SCHEMA.empty_table(), *tables])
        if not runs:
            return joined
        owner = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
        variants = [{"run": name} | run.record["variant"] for name, run in runs.items()]
        for key in variants[0]:
            values = [variant[key] for variant in variants]
            try:
                column = pa.array(values)
            except pa.ArrowException:  # such as "log" beside 5
                column = pa.array(map(str, values))
            joined = joined.append_column(key, column.take(owner))
        return joined
