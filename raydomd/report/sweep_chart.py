"""The figure that ranks, against a swept value."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from raydomd.metrics.catalogue import COLUMNS
from raydomd.report.best import alike_but_for, best_over, is_number, matching
from raydomd.report.charts import DASHES, colours, finish, plain_ticks
from raydomd.report.comparison import Series, named, ranked_column
from raydomd.report.ranking import BY_DEFAULT

MOST_NAMED = 8  # swept numbers, or lines where one algorithm has several


def draw_sweep(axes: Axes, key: str, series: list[Series]) -> dict[str, object]:
    """A line for each algorithm, at its best step. Returns one line for each, by label."""
    at_best = bool(matching("step", series)) and key not in matching("step", series)
    if at_best:
        series = best_over("step", series)
        groups = alike_but_for([key, *matching("step", series)], series)
    else:
        groups = alike_but_for([key], series)
    column = ranked_column(series) or next(
        column
        for column in map(COLUMNS.__getitem__, BY_DEFAULT)
        if all(each.has(column.stand_in or column.name) for each in series)
    )
    swept = [*{repr(each.variant.get(key)): each.variant.get(key) for each in series}.values()]
    is_numeric, colour = all(map(is_number, swept)), colours(series)
    lines: dict[str, object] = {}
    heights, alike = [], []
    for place, group in enumerate(groups):
        sound = [each for each in group if not each.diverged and key in each.variant]
        x = np.array(
            [each.variant[key] if is_numeric else swept.index(each.variant[key]) for each in sound]
        )
        seeds = [each.figures(column) for each in sound]
        order, label = np.argsort(x), group[0].label
        mean, low, high = (np.array([*map(how, seeds)])[order] for how in (np.mean, np.min, np.max))
        dashes = DASHES[sum(each[0].label == label for each in groups[:place]) % len(DASHES)]
        [line] = axes.plot(x[order], mean, "o-", color=colour[label], dashes=dashes, lw=1.5, ms=3.5)
        axes.fill_between(x[order], low, high, color=colour[label], alpha=0.18, lw=0)
        lines.setdefault(label, line)
        if sound and sum(other[0].label == label for other in groups) > 1:
            hidden = {key, *(matching("step", series) if at_best else ())}
            rest = {name: each for name, each in sound[0].variant.items() if name not in hidden}
            alike.append((named(rest), line))
        heights += mean.tolist()
    if 0 < len(alike) <= MOST_NAMED:
        _name_lines(axes, alike)
    if not is_numeric:
        axes.set_xticks(range(len(swept)), [*map(str, swept)], parse_math=False)
    elif min(swept) > 0 and max(swept) >= 20 * min(swept):  # type: ignore[type-var, operator]
        axes.set_xscale("log")
    if heights and 0 < 20 * min(heights) < max(heights):
        axes.set_yscale("log")
    plain_ticks(axes)
    if len(swept) <= MOST_NAMED and all(type(each) is int for each in swept):
        axes.set_xticks(np.array(swept), [f"{each:,}" for each in swept])
    axes.set_xlabel(key.removeprefix("algorithms."), parse_math=False)
    what = (COLUMNS[column.stand_in] if column.stand_in else column).phrase.capitalize()
    title = f"{what} against {key.rpartition('.')[2]}"
    finish(axes, f"{title}, at the best step" if at_best else title)
    return lines


def _name_lines(axes: Axes, lines: list[tuple[str, Line2D]]) -> None:
    """At the end where they lie farther apart."""
    ends = np.abs([np.asarray(line.get_ydata())[[0, -1]] for _, line in lines])
    first, last = np.log(ends.clip(1e-300)).std(axis=0)
    place, shift, side = (0, 4, "left") if first > last else (-1, -4, "right")
    for name, line in lines:
        point = np.asarray(line.get_xydata())[place]
        note = axes.annotate(name, (point[0], point[1]), (shift, 6), textcoords="offset points")
        note.set(color=line.get_color(), fontsize=7, ha=side, parse_math=False)
