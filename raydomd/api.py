"""The functions that Python users call."""

import itertools
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from raydomd.base import spelling
from raydomd.base.errors import InputError, RunError
from raydomd.base.uris import is_uri, local_path
from raydomd.experiment.parsing import Source, read_source, validate
from raydomd.experiment.study import is_study_tree
from raydomd.report.comparison import swept_keys
from raydomd.report.contents import Report
from raydomd.report.finding import finding
from raydomd.report.notebook import show_table
from raydomd.report.notices import doubts
from raydomd.report.progress import Display
from raydomd.report.results import Run, Study
from raydomd.runtime.cluster import Cluster
from raydomd.runtime.driver import Tables
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.launch import Launcher
from raydomd.runtime.study_runner import StudyRunner
from raydomd.storage.remote import WorkingCopy
from raydomd.storage.remote_folder import RemoteFolder
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder, is_study
from raydomd.storage.temporary import TemporaryFolder, owner_of

Folder = str | os.PathLike[str]


def run(
    experiment: Source,
    out: Folder | None = None,
    *,
    data: Any = None,
    network: Any = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    quiet: bool = False,
    overwrite: bool = False,
) -> Run | Study:
    """Run an experiment, or a study if it has `seeds` or a `[sweep]`.

    Args:
        experiment: The path of a TOML file, or the same tables as nested dictionaries.
        out: The folder to write, or a URI that `pyarrow.fs` knows. Without it, the results last as
            long as the returned object, or after a failure until Python exits, and no report is
            drawn until its `report()` is called.
        data: A pair (X, y), a DataFrame or an Arrow table, in place of `data.path`.
        network: A NetworkX graph, a weight matrix, or a list of them, in place of `network.path`.
        overrides: Values that replace those of the experiment, by dotted key.
        address: The Ray cluster to join. Without it, the run uses the Ray that this process has
            started, or else the one in `RAY_ADDRESS`, or else a private one.
        quiet: Whether to hide the progress and the closing table.
        overwrite: Whether to replace a run that `out` already holds. Only what that run wrote is
            deleted, once the new experiment has been checked, and never while another process
            writes there.

    Returns:
        A `Study` if the experiment has `seeds` or a `[sweep]`, and otherwise a `Run`.

    Raises:
        InputError: The experiment or one of its inputs is wrong.
        RunError: The run diverged or failed. Its metrics so far are in `out`.

    Example:
        >>> import raydomd
        >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
        >>> run = raydomd.run(experiment, overrides={"rounds": 20}, quiet=True)
        >>> run.status, len(run.metrics)
        ('done', 20)
    """
    tree, base = read_source(experiment, overrides)
    display = Display(quiet)
    with (
        _destination(out, display, overwrite, is_study_tree(tree)) as destination,
        _reporting(path := destination.path, quiet),
        Cluster(address) as cluster,
    ):
        if is_study_tree(tree):
            with _study(path, cluster, display) as runner:
                runner.start(tree, base, data, network, overwrite)
        else:
            launcher = _launcher(cluster, display)
            tables = launcher.start(validate(tree, base), path, data, network, overwrite)
            _follow(tables, launcher.interrupts, display)
    return load(destination.path)


def stream(
    experiment: Source,
    out: Folder | None = None,
    *,
    data: Any = None,
    network: Any = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    overwrite: bool = False,
) -> Tables:
    """Run an experiment, and yield its metrics while it goes on.

    A slow reader slows the run, and loses no row. Closing the generator, or leaving a loop over it,
    saves a checkpoint and stops the run. `load(out)` then has that checkpoint's decisions.

    Args:
        experiment: As for `run`, but without `seeds` or a `[sweep]`.
        out: As for `run`.
        data: As for `run`.
        network: As for `run`.
        overrides: As for `run`.
        address: As for `run`.
        overwrite: As for `run`.

    Returns:
        A generator of Arrow tables, which together hold every row of the metrics once, in order.

    Example:
        >>> import raydomd
        >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
        >>> sum(len(table) for table in raydomd.stream(experiment))
        100
    """
    tree, base = read_source(experiment, overrides)
    if is_study_tree(tree):
        raise InputError("stream() follows one run. Take out seeds and [sweep], or call run().")
    display = Display(True)
    with (
        _destination(out, display, overwrite) as place,
        _reporting(place.path, quiet=True),
        Cluster(address) as cluster,
    ):
        launcher = _launcher(cluster, display)
        yield from launcher.start(validate(tree, base), place.path, data, network, overwrite)


def resume(
    folder: Folder,
    *,
    rounds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    quiet: bool = False,
) -> Run | Study:
    """Continue a run or a study from its last checkpoint.

    Args:
        folder: The folder or URI that was given as `out`.
        rounds: The number of rounds to reach in all, if the run is to be extended.
        overrides: New values for keys of `[runtime]`, and for the paths of inputs that have moved.
        address: As for `run`.
        quiet: As for `run`.

    Returns:
        The results, with the earlier rounds included.

    Raises:
        InputError: An input has changed, or another process is writing the folder.
        RunError: The run diverged or failed.

    Example:
        >>> import raydomd
        >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
        >>> run = raydomd.run(experiment, "runs/first", quiet=True)
        >>> len(raydomd.resume("runs/first", rounds=150, quiet=True).metrics)
        150
    """
    changes = dict(overrides or {}) | ({} if rounds is None else {"rounds": rounds})
    display = Display(quiet)
    with (
        _destination(folder, display, overwrite=None) as destination,
        _reporting(path := destination.path, quiet),
        Cluster(address) as cluster,
    ):
        if is_study(path):
            with _study(path, cluster, display) as runner:
                runner.resume(changes)
        else:
            launcher = _launcher(cluster, display)
            _follow(launcher.resume(path, changes), launcher.interrupts, display)
    return load(destination.path)


def load(folder: Folder) -> Run | Study:
    """Open the results of a run or a study, whether or not it has ended. This runs no user code.

    Args:
        folder: The folder or URI that was given as `out`. Of a URI, a copy is fetched as it is now,
            without the checkpoints.

    Returns:
        The `Run` or the `Study` that the folder holds.

    Example:
        >>> import raydomd
        >>> experiment = {"data": {"name": "moving-target"}, "network": {"learners": 8}}
        >>> run = raydomd.run(experiment, "runs/first", quiet=True)
        >>> raydomd.load("runs/first").status
        'done'
    """
    copy = RemoteFolder(str(folder)).snapshot() if is_uri(folder) else None
    path = copy.path if copy else Path(local_path(folder)).expanduser()
    return Study(path) if is_study(path) else Run(path)


def _launcher(cluster: Cluster, display: Display) -> Launcher:
    return Launcher(cluster, Interrupts(), display.say, display.following)


def _follow(tables: Tables, interrupts: Interrupts, display: Display) -> None:
    """Once rounds have begun, a signal asks for a save even while progress is being shown."""
    with closing(tables):
        first = list(itertools.islice(tables, 1))
        with interrupts.caught():
            for table in itertools.chain(first, tables):
                display.show_rows(table)


@contextmanager
def _study(path: Path, cluster: Cluster, display: Display) -> Iterator[StudyRunner]:
    with display.bars(["study"]):
        yield StudyRunner(StudyFolder(path), cluster, display.say, display.show_members)


@dataclass
class _Destination:
    path: Path  # afterwards, where the results can be read
    keeper: TemporaryFolder | None = None


@contextmanager
def _destination(
    out: Folder | None, display: Display, overwrite: bool | None, for_study: bool = False
) -> Iterator[_Destination]:
    """`overwrite` is None for resuming."""
    if out is None:
        folder = TemporaryFolder.unsynced()
        try:
            yield _Destination(folder.path, folder)
        except (RunError, KeyboardInterrupt):  # their messages point to it
            folder.keep_until_exit()
            raise
    elif is_uri(out):

        def check(path: Path) -> None:
            if overwrite is not None:
                RunFolder(path).require_unused(overwrite)

        copy = WorkingCopy(str(out), display.warn)
        with copy.opened(check, bool(overwrite), for_study) as path:
            yield (destination := _Destination(path))
        assert copy.result
        destination.path, destination.keeper = copy.result.path, copy.result
    else:
        yield _Destination(Path(local_path(out)).expanduser())


@contextmanager
def _reporting(path: Path, quiet: bool) -> Iterator[None]:
    """Write the page at the end, also of a run that failed or was stopped. Then print the table."""
    page = None if owner_of(path.resolve()) else path / "report.html"
    try:
        yield
    except RunError:
        with suppress(InputError, OSError):
            if page:
                load(path).report(page)
        raise
    except (KeyboardInterrupt, GeneratorExit):
        # All is saved, so another signal, or Python's exit, may cut this short.
        with suppress(Exception, KeyboardInterrupt):
            if page and not sys.is_finalizing() and (stopped := load(path)).status == "interrupted":
                stopped.report(page)
        raise
    try:
        if page:
            load(path).report(page)
    except OSError as error:
        again = spelling.either(f"'raydomd report {path}'", f"raydomd.load({str(path)!r}).report()")
        raise RunError(
            f"The run is complete, but {page} could not be written: {error.strerror}. "
            f"{again} tries again."
        ) from error
    if not quiet:
        report = Report([path])
        table = report.headline_table
        lines = [table.caption] if swept_keys(report.series) else []
        lines += [finding(report.series), *(f"Note: {doubt}" for doubt in doubts(report))]
        lines += [spelling.public(f"Report: {page}")] if page else []
        show_table(replace(table, caption=""), lines)
