"""The figure that ranks, against a swept value."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from raydomd.metrics.catalogue import COLUMNS
from raydomd.report.best import alike_but_for, best_over, is_number, matching
from raydomd.report.canvas import finish, plain_ticks
from raydomd.report.charts import MOST_SERIES
from raydomd.report.comparison import Series, is_step, named, ranked_column
from raydomd.report.ranking import BY_DEFAULT, phrase_of
from raydomd.report.styles import mark_at, styles

MOST_TICKS = 8


def draw_sweep(axes: Axes, key: str, series: list[Series]) -> dict[str, Any]:
    """A line for each algorithm and other value, at its best step. Bars span the seeds."""
    steps = [] if is_step(key) else matching("step", series)
    series = best_over("step", series) if steps else series
    groups = alike_but_for([key, *steps], series)
    column = ranked_column(series) or next(
        column
        for column in map(COLUMNS.__getitem__, BY_DEFAULT)
        if all(each.has(column.stand_in or column.name) for each in series)
    )
    swept: list[Any] = [
        *{repr(s.variant[key]): s.variant[key] for s in series if key in s.variant}.values()
    ]
    is_numeric, lines, heights = all(map(is_number, swept)), {}, []
    firsts = [group[0] for group in groups]
    for place, (group, style) in enumerate(zip(groups, styles(firsts, [key, *steps]), strict=True)):
        # An algorithm that the key is nothing to has the same figure at every value.
        points = [
            (value if is_numeric else swept.index(value), each)
            for each in group
            if not each.diverged
            for value in ([each.variant[key]] if key in each.variant else swept)
        ]
        x, sound = np.array([at for at, _ in points]), [each for _, each in points]
        if not is_numeric:  # side by side, so that the bars do not cover each other
            x = x + 0.4 * ((place + 0.5) / len(groups) - 0.5)
        seeds, order = [each.figures(column) for each in sound], np.argsort(x)
        mean, low, high = (np.array([*map(how, seeds)])[order] for how in (np.mean, np.min, np.max))
        looks = style.line | {"marker": style.mark or mark_at(place)}
        [line] = axes.plot(x[order], mean, lw=1.3 if is_numeric else 0.9, **looks)
        axes.vlines(x[order], low, high, color=style.colour, lw=0.8)
        first = group[0]
        rest = {name: each for name, each in first.variant.items() if name not in (key, *steps)}
        has_others = sum(each.label == first.label for each in firsts) > 1
        lines[f"{first.label} ({named(rest)})" if has_others else first.label] = line
        heights += mean.tolist()
    if not is_numeric:
        names = [*map(str, swept)]
        is_crowded = len(names) * max(map(len, names)) > 42
        slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(len(swept)), names, parse_math=False, **slant)
    elif min(swept) > 0 and max(swept) >= 20 * min(swept):
        axes.set_xscale("log")
    if heights and 0 < 20 * min(heights) < max(heights):
        axes.set_yscale("log")
    plain_ticks(axes)
    if len(swept) <= MOST_TICKS and all(type(each) is int for each in swept):
        axes.set_xticks(np.array(swept), [f"{each:,}" for each in swept])
    what = phrase_of(column).capitalize() + (", at the best step" if steps else "")
    finish(axes, key.removeprefix("algorithms."), what)
    return dict([*lines.items()][:MOST_SERIES])
