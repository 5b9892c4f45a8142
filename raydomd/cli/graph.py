"""raydomd graph."""

from pathlib import Path
from typing import Any, get_args

from raydomd.algorithms.consensus_steps import count_steps
from raydomd.base.errors import InputError, suggestion
from raydomd.experiment.build_faults import fault_keys
from raydomd.experiment.parsing import read_source, validate
from raydomd.network.build import build_schedule, load_network
from raydomd.network.settings import Family
from raydomd.network.sketch import sketch
from raydomd.network.understood import describe_network
from raydomd.report.drawings import draw_topologies
from raydomd.report.page import FIGURE_FORMATS, rendered
from raydomd.report.summary import Shown
from raydomd.report.terminal import plain_console, print_table

ROUNDS = (2, 10, 100, 1000, 10_000)
MOST_ROWS = 12


def show_graph(
    name: str, learners: int | None, overrides: dict[str, Any], draw: Path | None
) -> None:
    if draw and draw.suffix[1:].lower() not in FIGURE_FORMATS:
        raise InputError("--draw takes a file name that ends in .png, .pdf or .svg.")
    network: dict[str, Any] = {"learners": learners}
    if name in get_args(Family):
        network |= {"graph": name, "learners": 100 if learners is None else learners, "pool": 1}
    elif Path(name).exists():
        network["path"] = name
    else:
        raise InputError(
            f"'{name}' is neither a file nor a graph family. {suggestion(name, get_args(Family))}"
        )
    keys = {
        key if key == "seed" or "." in key else f"network.{key}": overrides[key]
        for key in overrides
    }
    experiment = validate(*read_source({"network": network}, keys))
    settings = experiment.network
    schedule = build_schedule(settings, given := load_network(settings), experiment.seed)
    pool = schedule.pool

    print(describe_network(settings, given, schedule, fault_keys(settings)))
    cells = [["Messages a step", "σ₂", "Spectral gap", *(f"K at {t:,}" for t in ROUNDS)]]
    for topology in pool[:MOST_ROWS]:
        sigma2 = topology.contraction
        steps = [f"{count_steps('log', t, sigma2):,}" if sigma2 < 1 else "none" for t in ROUNDS]
        spectrum = (
            ["none"] * 2 if topology.sigma2 is None else [f"{sigma2:.11g}", f"{1 - sigma2:.4g}"]
        )
        cells.append([f"{topology.links:,}", *spectrum, *steps])
    print_table(
        plain_console(), Shown(cells if len(cells) > 2 else [*map(list, zip(*cells, strict=True))])
    )
    if draw:
        figure = draw_topologies([sketch(topology) for topology in pool[:6]])
        draw.write_bytes(rendered(figure, draw.suffix[1:].lower()))
        print(draw)
