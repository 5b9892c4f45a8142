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
from raydomd.report.comparison import IMPOSED, ranked_column, swept_column, swept_keys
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
        """The folder that holds the results."""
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
        """The content of `run.json` or `study.json`."""

    def _contents(self) -> Report:
        return Report([self.path], self._best, by=self._by, members=self._members)

    @property
    def status(self) -> str:
        """One of `"running"`, `"done"`, `"interrupted"`, `"diverged"` and `"failed"`."""
        return str(self.record["status"])

    @property
    def summary(self) -> pa.Table:
        """The comparison table, with one row for each algorithm and combination of swept values."""
        show_summaries_as_tables()
        return self._contents().summary

    def at_budget(self, *, bytes: float | None = None, seconds: float | None = None) -> pa.Table:
        """Compare the algorithms after they have all spent the same amount.

        Args:
            bytes: The number of bytes that each algorithm may send.
            seconds: The simulated time that each may take. If both are given, both limits hold.

        Returns:
            A row for each algorithm, which scores the decisions after the last round it can afford.

        Example:
            >>> import raydomd
            >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
            >>> run = raydomd.run(experiment | {"algorithms": [{"name": "domd"}]}, quiet=True)
            >>> ten_rounds = 10 * run.metrics["bytes"][0].as_py()
            >>> run.at_budget(bytes=ten_rounds)["rounds"].to_pylist()
            [10]
        """
        limits = {"bytes": bytes, "seconds": seconds}
        given = {name: limit for name, limit in limits.items() if limit is not None}
        return at_budget(self._contents().series, given)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the report, which is one HTML page that needs no network.

        Args:
            path: The file or folder to write to. By default it is `report.html` beside the results.

        Returns:
            The path of the page.

        Example:
            >>> import raydomd
            >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
            >>> raydomd.run(experiment, quiet=True).report("page.html").name
            'page.html'
        """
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
        """Draw one figure with Matplotlib.

        Args:
            name: A column to draw against the rounds, which may end in `_by_bytes`, `_by_time` or
                `_by_violation` for another horizontal axis. A swept key draws the ranking column
                against that key, and `"trajectories"` draws the weights of the learners in
                `metrics.follow` beside the comparator's. By default it is the ranking column.
            ax: The axes to draw on. By default a new figure is made, whose PDFs embed TrueType
                fonts.
            coordinates: For trajectories, two weights to draw against each other, or one to draw
                against the rounds. They are counted from 0, and the default is the first two.

        Returns:
            The axes, which you can change further or save.

        Example:
            >>> import raydomd
            >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
            >>> axes = raydomd.run(experiment, quiet=True).plot("regret_by_bytes")
            >>> axes.get_ylabel()
            'Dynamic regret'
            >>> axes.figure.savefig("regret.pdf")
        """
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
    """The results of one experiment with one seed.

    Example:
        >>> import raydomd
        >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.decisions["domd-madgc"].shape
        (8, 10, 1)
        >>> run.summary["name"].to_pylist()
        ['domd-madgc']
    """

    @property
    def record(self) -> dict[str, Any]:
        """The content of `run.json`."""
        return RunFolder(self.path).read()

    @property
    def metrics(self) -> pa.Table:
        """The metrics, with one row for each algorithm and round."""
        return RunFolder(self.path).metrics.read()

    @property
    def decisions(self) -> dict[str, Array]:
        """Each algorithm's last weights by label, as [learners, features, outputs].

        A run that was stopped has those of its last checkpoint. The dictionary is empty while the
        run goes on.
        """
        labels = [entry["label"] for entry in self.record["experiment"]["algorithms"]]
        paths = {label: RunFolder(self.path).decisions_path(label) for label in labels}
        return {label: np.load(path, "c") for label, path in paths.items() if path.exists()}

    @property
    def state(self) -> dict[str, dict[str, Array]]:
        """Each algorithm's state at the newest checkpoint, by label and then by name.

        Every array has one row per learner. Results that were loaded from a URI have no state.
        """
        saved, entries = RunFolder(self.path).checkpoints.newest(), self.record["experiment"]
        if saved is None and self.status == "done":
            raise InputError(
                f"{self.path} has no undamaged checkpoint, which holds the state. A URI is loaded "
                "without its checkpoints: copy the whole folder here, and load the copy."
            )
        return {
            entry["label"]: saved.arrays(str(which), "c")
            for which, entry in enumerate(entries["algorithms"])
            if saved
        }

    def predict(self, X: Any, label: str | None = None, learner: int | str | None = None) -> Array:
        """Predict the labels of raw rows, which are first scaled as the run's rows were.

        Args:
            X: An array of [rows, features]. The columns of a DataFrame or an Arrow table are found
                by name, if the data had names, and its categories and missing values are treated as
                in the run.
            label: The algorithm whose model to use. By default it is the first.
            learner: The number or name of the learner whose weights to use. By default the mean of
                the honest learners' weights is used.

        Returns:
            One class, as the data names it, or one regression value for each row.

        Example:
            >>> import raydomd
            >>> X, y = [[-2], [-1], [1], [2]], ["low", "low", "high", "high"]
            >>> run = raydomd.run({"network": {"learners": 2}}, data=(X, y), quiet=True)
            >>> run.predict([[3], [-3]]).tolist()
            ['high', 'low']
        """
        return predict(self.path, X, label, learner)


class Study(_Results):
    """The results of a study, which has one member run for each seed and swept combination.

    Example:
        >>> import raydomd
        >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
        >>> experiment |= {"seeds": [0, 1], "sweep": {"step": [0.001, 0.1]}}
        >>> study = raydomd.run(experiment, quiet=True)
        >>> study.best("step").summary["step"].to_pylist()
        [0.1]
        >>> len(study.where(step=0.001).runs)
        2
        >>> study.member(step=0.1, seed=1).status
        'done'
    """

    @property
    def record(self) -> dict[str, Any]:
        """The content of `study.json`."""
        return StudyFolder(self.path).read()

    @property
    def runs(self) -> dict[str, Run]:
        """The members that have started, by the names of their folders."""
        return {path.name: Run(path) for path in self._kept()}

    def best(self, over: str = "step", by: str | None = None) -> "Study":
        """Keep only each algorithm's best value of a swept key.

        Args:
            over: The swept key.
            by: The column whose mean over the seeds decides. By default it is `metrics.rank_by`, or
                else the last regret, or else the mean loss. Under bandit feedback, those are taken
                at the points played.

        Returns:
            A view of the study, on which every method works.
        """
        view = self._view()
        view._best, view._by = (*self._best, over), (*self._by, by)
        view._contents()  # raises if it was not swept
        return view

    def where(self, **values: Any) -> "Study":
        """Keep only the members that have some values.

        Args:
            **values: Swept keys or `seed`, each with one value. A key may go by its last part, as
                in `step=0.1`, and a file by its name. The name in `[sweep.networks]` is `network`.

        Returns:
            A view of the study, on which every method works.
        """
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
        """Find the one member that has some values.

        Args:
            **values: As for `where`, and enough of them to leave one member.

        Returns:
            That member's results.
        """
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
        """Predict with the model of the best member, on its first seed.

        If a key of `[data]`, `[loss]` or `[model]` was swept, choose its value with `where` first.

        Args:
            X: As for `Run.predict`.
            label: The algorithm whose model to use. By default it is the best one.
            learner: As for `Run.predict`.

        Returns:
            One class or one regression value for each row.
        """
        series = self._contents().series
        labels = [*dict.fromkeys(each.label for each in series)]
        if label is not None and label not in labels:
            raise InputError(
                f"No algorithm has the label '{label}'. {suggestion(str(label), labels)}"
            )
        for key in swept_keys(series):
            is_problem = key.startswith(("data.", "loss.", "model.")) or IMPOSED & {*key.split(".")}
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
        """All members' metrics, with the member's name in `run` and a column for each swept key."""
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
