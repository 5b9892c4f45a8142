"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import gc
import signal
import sys
import warnings
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import raydomd
from raydomd.cli.failures import ExplainingGroup
from raydomd.cli.streams import forgiving

app = typer.Typer(
    cls=ExplainingGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="An experiment file, in TOML.")]
Out = Annotated[str, typer.Option(metavar="DIR", help="The folder to write, or a URI.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run that DIR holds.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as runtime.actors=4."),
]
Address = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="The Ray cluster to join, or auto.")
]


class Format(StrEnum):
    pdf = "pdf"
    png = "png"
    svg = "svg"
    csv = "csv"
    latex = "latex"


def _show_version(asked: bool) -> None:
    if asked:
        print(version("raydomd"))
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate networks of online learners on Ray."""


def _overrides(assignments: list[str] | None) -> dict[str, Any]:
    from raydomd.experiment.parsing import parse_assignment

    return dict(map(parse_assignment, assignments or []))


@app.command()
def demo(
    out: Out, assignments: Assignments = None, address: Address = None, overwrite: Overwrite = False
) -> None:
    """Watch ten learners, each an actor, learn handwritten digits."""
    run(Path(__file__).with_name("demo.toml"), out, assignments, address, overwrite)


@app.command()
def run(
    file: File,
    out: Out,
    assignments: Assignments = None,
    address: Address = None,
    overwrite: Overwrite = False,
) -> None:
    """Run an experiment or a study."""
    raydomd.run(file, out, overrides=_overrides(assignments), address=address, overwrite=overwrite)


@app.command()
def resume(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    rounds: Annotated[
        int | None, typer.Option(help="Extend the run to this many rounds in all.")
    ] = None,
    assignments: Assignments = None,
    address: Address = None,
) -> None:
    """Continue a run or a study from its last checkpoint."""
    raydomd.resume(folder, rounds=rounds, overrides=_overrides(assignments), address=address)


@app.command()
def plan(file: File, assignments: Assignments = None, address: Address = None) -> None:
    """Show what an experiment would cost, without running it."""
    from raydomd.cli.plan import show_plan

    show_plan(file, _overrides(assignments), address)


@app.command()
def report(
    folders: Annotated[list[str], typer.Argument(metavar="DIR...", help="Runs or studies.")],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="Where to write: by default DIR, or ./report for several."
        ),
    ] = None,
    formats: Annotated[
        list[Format] | None, typer.Option("--format", help="Also export the figures or the tables.")
    ] = None,
    best: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Keep each algorithm's best value of a swept key."),
    ] = None,
    rank_by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Rank by this column, not metrics.rank_by.")
    ] = None,
    budget_bytes: Annotated[float | None, typer.Option(help="Compare after so many bytes.")] = None,
    budget_seconds: Annotated[
        float | None, typer.Option(help="Compare after so many simulated seconds.")
    ] = None,
    coordinates: Annotated[
        list[int] | None,
        typer.Option("--coordinate", help="A weight, from 0, for the trajectories. Give 1 or 2."),
    ] = None,
) -> None:
    """Rebuild report.html, of one folder or of several together."""
    from raydomd.cli.report import write_report

    limits = {"bytes": budget_bytes, "seconds": budget_seconds}
    budget = {name: limit for name, limit in limits.items() if limit is not None}
    kinds = [kind.value for kind in formats or []]
    write_report(folders, out, kinds, best or [], budget, rank_by, coordinates or None)


@app.command()
def graph(
    name: Annotated[
        str, typer.Argument(metavar="FILE-OR-FAMILY", help="A family or a graph file.")
    ],
    learners: Annotated[int | None, typer.Option(help="A family's size, by default 100.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of [network], such as degree=4."),
    ] = None,
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it: png, pdf or svg.")
    ] = None,
) -> None:
    """Show a network's size, its spectral gap, and the consensus steps that it needs."""
    from raydomd.cli.graph import show_graph

    show_graph(name, learners, _overrides(assignments), draw)


@app.command()
def init(
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DATA]",
            help="A data file, or a folder or a quoted pattern, with one file per learner.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "experiment.toml"
    ),
    assignments: Assignments = None,
) -> None:
    """Write a commented experiment file for the data, with tuned steps and held-out rows."""
    from raydomd.cli.init import write_experiment

    write_experiment(data, out, _overrides(assignments))


@app.command("list")
def list_parts() -> None:
    """List the built-in algorithms, problems, losses, graphs and other parts."""
    from raydomd.cli.catalogue import show_catalogue

    show_catalogue()


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    sys.stdout, sys.stderr = forgiving(sys.stdout), forgiving(sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Loading the libraries makes many objects, among which the collector would seek in vain.
    gc.set_threshold(100_000)
    try:
        app(prog_name="raydomd")
    finally:
        gc.freeze()  # nor need it go through them at the exit
