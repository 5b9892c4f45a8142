"""The paths of followed learners' weights."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from raydomd.report.charts import finish, styles
from raydomd.report.comparison import Series

MOST_POINTS = 1000


def followed(series: list[Series]) -> list[str]:
    """Their columns."""
    names = (name for each in series for name in each.tables[0].column_names)
    return [name for name in dict.fromkeys(names) if name.startswith("weights_of_")]


def draw_trajectories(axes: Axes, series: list[Series]) -> dict[str, Any]:
    """Of the first seed: the first two weights against each other, or a single one by round."""
    lines, labels = {}, ("first weight", "second weight")
    for each, style in zip(series, styles(series).values(), strict=True):
        table = each.tables[0]
        rounds = np.unique(np.linspace(0, len(table) - 1, MOST_POINTS).astype(int))
        for name, marker in zip(followed([each]), cycle("os^Dv")):
            path = np.stack(table[name].take(rounds).to_numpy())[:, :2]
            if path.shape[1] == 1:
                path, labels = np.column_stack([rounds + 1, path]), ("round", "weight")
            path[~(np.abs(path) < 1e100)] = np.nan
            dashes = (0, style.dashes) if style.dashes else "-"
            [lines[each.name]] = axes.plot(
                *path.T,
                color=style.colour,
                linestyle=dashes,
                lw=0.8,
                marker=marker,
                markevery=[-1],
                ms=4,
            )
    axes.set(xlabel=labels[0], ylabel=labels[1])
    finish(axes, "Followed learners, up to their marks")
    return lines
