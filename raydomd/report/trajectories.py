"""The paths of followed learners' weights, beside the comparator's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.report.canvas import finish
from raydomd.report.comparison import Series
from raydomd.report.styles import mark_at, styles

MOST_POINTS = 1000


def followed(series: list[Series]) -> list[str]:
    """Their columns."""
    names = (name for each in series for name in each.tables[0].column_names)
    return [name for name in dict.fromkeys(names) if name.startswith("weights_of_")]


def draw_trajectories(
    axes: Axes, series: list[Series], coordinates: Sequence[int] | None = None
) -> dict[str, Any]:
    """Of the first seed: two weights against each other, or one by round. A mark is at the end."""
    first = next(each for each in series if followed([each]))
    size = len(first.tables[0][followed([first])[0]][0])
    chosen = list(range(min(2, size)) if coordinates is None else np.atleast_1d(coordinates))
    if len(chosen) not in (1, 2) or not all(
        isinstance(each, int | np.integer) and 0 <= each < size for each in chosen
    ):
        raise InputError(
            f"The coordinates must be one or two whole numbers from 0 to {size - 1}, such as "
            f"{list(range(min(2, size)))}."
        )
    lines: dict[str, Any] = {}
    comparators: list[Array] = []
    for each, style in zip(series, styles(series), strict=True):
        table, names = each.tables[0], followed([each])
        for place, name in enumerate(names):
            looks = style.line | {"marker": mark_at(place), "markevery": [-1], "lw": 0.8}
            [line] = axes.plot(*_path(table, name, chosen).T, **looks)
            lines.setdefault(each.name, line)
        for name in (name for name in table.column_names if name.startswith("comparator_weights")):
            path = _path(table, name, chosen)
            is_new = not any(np.array_equal(path, other, equal_nan=True) for other in comparators)
            if is_new and np.isfinite(path[:, -1]).any():
                comparators.append(path)
    for path in comparators:
        looks = {"color": "#999999", "lw": 2.5, "marker": "*", "markevery": [-1], "ms": 9}
        [lines["comparator"]] = axes.plot(*path.T, alpha=0.7, zorder=1.5, **looks)
    across, up = ["Round", *(f"Coordinate {each}" for each in chosen)][-2:]
    finish(axes, across, up)
    return lines


def _path(table: pa.Table, column: str, chosen: list[int]) -> Array:
    rounds = np.flatnonzero(table[column].is_valid())  # a resumed run may have gained the column
    if len(rounds) > MOST_POINTS:
        rounds = rounds[np.linspace(0, len(rounds) - 1, MOST_POINTS).astype(int)]
    if not len(rounds) or len(table[column][int(rounds[0])]) <= max(chosen):
        return np.empty((0, 2))
    path = np.stack(table[column].take(rounds).to_numpy())[:, chosen]
    path[~(np.abs(path) < 1e100)] = np.nan
    return path if len(chosen) == 2 else np.column_stack([rounds + 1, path])
