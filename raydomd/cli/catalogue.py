"""raydomd list."""

import dataclasses
import textwrap
from typing import get_args

from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.experiment.build_geometry import MIRRORS
from raydomd.faults.catalogue import ATTACKS, COMPRESSORS
from raydomd.geometry.sets import SETS
from raydomd.metrics.catalogue import METRICS
from raydomd.network.build import SCHEDULES
from raydomd.network.rates import RATES
from raydomd.network.settings import Family, WeightRule
from raydomd.problems.losses import LOSSES
from raydomd.sources.own_problem import PROBLEMS


def show_catalogue() -> None:
    for title, kinds in (
        ("Algorithms (algorithms.name)", ALGORITHMS),
        ("Problems (problem.name)", PROBLEMS),
        ("Losses (loss.name)", LOSSES),
        ("Compressors (algorithms.compressor)", COMPRESSORS),
        ("Attacks (network.attack)", ATTACKS),
        ("Rates (network.rates)", RATES),
        ("Metrics (metrics.add)", METRICS),
    ):
        print(title)
        for name, kind in kinds.items():
            text = (kind.__doc__ or "").partition("\n")[0]
            if dataclasses.is_dataclass(kind) and (options := dataclasses.fields(kind)):
                text += f" Options: {', '.join(option.name for option in options)}."
            print(
                textwrap.fill(text, 80, initial_indent=f"  {name:21}", subsequent_indent=" " * 23)
            )
        print()
    for title, names in {
        "Models (model.name)": ("linear", "mlp"),
        "Graphs (network.graph)": get_args(Family),
        "Weights (network.weights)": get_args(WeightRule),
        "Schedules (network.schedule)": SCHEDULES,
        "Mirror maps (geometry.mirror)": MIRRORS,
        "Sets (geometry.set)": SETS,
    }.items():
        listed = textwrap.fill(", ".join(names), 78, break_on_hyphens=False)
        print(title, textwrap.indent(listed, "  "), sep="\n")
