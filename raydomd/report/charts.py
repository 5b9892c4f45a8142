"""Curves of the metrics, on Matplotlib axes."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from raydomd.base.arrays import Array
from raydomd.base.errors import size_text
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.best import best_first, best_over, matching
from raydomd.report.comparison import Series, columns_of, ranked_column
from raydomd.report.summary import number

MOST_SERIES = 18
MOST_POINTS = 300
# Okabe and Ito's colours, without the yellow. Dashes tell further series apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[tuple[float, ...], ...] = ((), (5, 1.5), (1, 1), (4, 1, 1, 1), (2, 3), (9, 2))
MOST_FURTHER_CHARTS = 8
COSTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "bytes": ("bytes sent so far", size_text),
    "simulated_seconds": ("simulated seconds so far", "{:g}".format),
}


AGAINST = {
    "bytes": ("bytes", "bytes sent"),
    "time": ("simulated_seconds", "simulated time"),
    "violation": ("hard_violation", "violation"),
}
# The report's figures, before those of a run's further columns.
IN_THE_REPORT = (
    *("test_accuracy", "test_example_loss", "loss", "local_loss", "accuracy", "regret"),
    *("hard_violation", "regret_by_violation", "net_violation", "static_regret_by_violation"),
    *("played_regret", "path_length", "regret_bound", "static_regret", "consensus_error"),
    *("consensus_steps", "worst_regret", "regret_by_bytes", "regret_by_time", "loss_by_time"),
    *("test_accuracy_by_bytes", "test_accuracy_by_time"),
)


@dataclass(frozen=True)
class Chart:
    title: str
    column: Column
    against: str = "round"  # or a column of AGAINST, summed so far
    with_bound: bool = False


def all_charts(series: list[Series]) -> dict[str, Chart]:
    """Every column against the rounds, and as NAME_by_bytes and NAME_by_time against its cost."""
    columns = columns_of(series)
    found = {
        f"{name}_by_{key}": Chart(f"{column.title} against {words}", column, cost)
        for name, column in columns.items()
        for key, (cost, words) in AGAINST.items()
    }
    found |= {name: Chart(column.title, column) for name, column in columns.items()}
    bounded = Chart("Regret and its proven bound (thin)", columns["regret"], with_bound=True)
    return found | {"regret_bound": bounded}


def of_the_report(series: list[Series]) -> dict[str, Chart]:
    known, ranked = all_charts(series), ranked_column(series)
    first = [ranked.name + ending for ending in ("", "_by_bytes", "_by_time")] if ranked else []
    further = [column for name, column in columns_of(series).items() if name not in COLUMNS]
    further.sort(key=lambda column: not column.tabled)
    last = [column.name for column in further[:MOST_FURTHER_CHARTS]]
    return {name: known[name] for name in (*first, *IN_THE_REPORT, *last) if name in known}


def shown(series: list[Series]) -> list[Series]:
    """All series, or each algorithm's best ones where there are too many to tell apart."""
    labels = {each.label for each in series}
    if len(series) > 3 * len(labels) > 3 and matching("step", series):
        series = best_over("step", series)
    most = max(1, min(len(DASHES), MOST_SERIES // max(1, len(labels))))
    own = [[each for each in series if each.label == label] for label in labels]
    kept = {
        each.name
        for group in own
        for each in (best_first(group) if len(group) > most else group)[:most]
    }
    return [each for each in series if each.name in kept]


def can_draw(chart: Chart, series: list[Series]) -> bool:
    return any(_wanted(chart, each) for each in series)


def _wanted(chart: Chart, series: Series) -> bool:
    name = "regret_bound" if chart.with_bound else chart.column.name
    return series.has(name) and series.has(chart.against)


def _is_shared(chart: Chart, series: list[Series]) -> bool:
    """The path belongs to the problem, so one line will do unless the problems differ."""
    paths = [each.values("path_length") for each in series if chart.column.name == "path_length"]
    return bool(paths) and all(np.array_equal(path, paths[0]) for path in paths)


@dataclass(frozen=True)
class Style:
    colour: str
    dashes: tuple[float, ...]  # lengths of line and gap


def colours(series: list[Series]) -> dict[str, str]:
    labels = dict.fromkeys(each.label for each in series)
    return {label: COLOURS[place % len(COLOURS)] for place, label in enumerate(labels)}


def styles(series: list[Series]) -> dict[str, Style]:
    """The colour follows the algorithm. Dashes tell apart the series of one colour."""
    colour, used, found = colours(series), Counter[str](), {}
    for each in series:
        found[each.name] = Style(colour[each.label], DASHES[used[colour[each.label]] % len(DASHES)])
        used[colour[each.label]] += 1
    return found


def figure(drawing: Callable[[Axes], dict[str, Any]], with_legend: bool) -> Figure:
    """`drawing` returns its lines by name. Without a legend, fixed margins make it quick."""
    canvas = Figure(figsize=(5, 3.1), layout="constrained" if with_legend else None)
    lines = drawing(
        canvas.add_subplot() if with_legend else canvas.add_axes((0.13, 0.15, 0.83, 0.75))
    )
    if with_legend and lines:
        longest = max(map(len, lines))
        columns = max(1, min(3, len(lines), 72 // (longest + 7)))
        canvas.set_figheight(3.1 + 0.19 * -(-len(lines) // columns) * -(-longest // 55))
        legend(canvas, lines, loc="outside lower center", ncols=columns)
    return canvas


def legend(parent: Axes | Figure, lines: dict[str, Any], **placing: Any) -> None:
    names = [textwrap.fill(name, 55) for name in lines]
    box = parent.legend([*lines.values()], [""] * len(names), frameon=False, fontsize=9, **placing)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # a label is never a formula


def draw(axes: Axes, chart: Chart, series: list[Series]) -> dict[str, Any]:
    """Draw the mean over seeds, in a band from the least to the greatest. Returns lines by name."""
    lines, heights, sound_heights = {}, [], []
    is_shared = _is_shared(chart, series)
    series = series[:1] if is_shared else series
    for each, style in zip(series, styles(series).values(), strict=True):
        if not _wanted(chart, each):
            continue
        colour, dashes = style.colour, (0, style.dashes) if style.dashes else "-"
        colour = "#444444" if is_shared else colour
        x, values = _points(each, chart.column, chart.against)
        name = f"{each.name} (sampled)" if each.sampled and chart.column.sampled else each.name
        if "regret" in chart.column.name and each.has("hard_violation"):
            name += f", violation {number(each.values('hard_violation')[:, -1].mean())}"
        marker = "o" if len(x) == 1 or (chart.against != "round" and not x.any()) else ""
        y = values.mean(axis=0)
        [lines[name]] = axes.plot(
            x, y, color=colour, linestyle=dashes, lw=1.5, marker=marker, markevery=[-1], ms=4
        )
        if len(values) > 1:
            axes.fill_between(x, values.min(0), values.max(0), color=colour, alpha=0.18, lw=0)
        elif each.sampled and chart.column.name == "regret":
            errors = 2 * _points(each, chart.column, chart.against, each.regret_errors())[1][0]
            axes.fill_between(x, y - errors, y + errors, color=colour, alpha=0.18, lw=0)
        heights.append(y)
        sound_heights += [] if each.diverged else [values.ravel()]
        if chart.with_bound:
            x, bounds = _points(each, COLUMNS["regret_bound"], "round")
            axes.plot(x, bounds.mean(axis=0), color=colour, linestyle=dashes, lw=0.6)
            sound_heights.append(bounds.ravel())
    _scale(axes, chart, sound_heights or heights, clip=any(each.diverged for each in series))
    finish(axes, chart.title)
    return {} if is_shared else lines


def finish(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=11, y=1)  # a fixed y spares a layout pass
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)


def _scale(axes: Axes, chart: Chart, curves: list[Array], clip: bool) -> None:
    heights = np.concatenate(curves)
    heights = heights[np.isfinite(heights)]
    peaks = [np.max(curve, where=np.isfinite(curve), initial=0) for curve in curves]
    positive = heights[heights > 0]
    wide = len(positive) and np.quantile(positive, 0.98) > 200 * np.quantile(positive, 0.25)
    apart = chart.column.name != "consensus_steps" and max(peaks) > 20 * min(peaks)
    if len(positive) and (wide or apart) and heights.min() >= 0:
        axes.set_yscale("log", nonpositive="mask")
        heights = positive
    if clip and len(heights) and heights.max() > heights.min():  # keep diverged runs off the scale
        axes.set_ylim(heights.min(), heights.max() + 0.1 * abs(heights.max()))
    if chart.against == "hard_violation":
        axes.set_xlabel("hard violation so far")
    elif chart.against in COSTS:
        name, write = COSTS[chart.against]
        sent = np.concatenate([np.asarray(line.get_xdata()) for line in axes.lines])
        if sent.any():
            least = 10 ** np.ceil(np.log10(sent[sent > 0].min()))
            axes.set_xscale("symlog", linthresh=least)
            powers = np.arange(np.log10(least), np.log10(max(sent.max(), least)) + 0.01)
            ticks = [0, *10 ** powers[:: 1 + len(powers) // 6]]
            axes.set_xticks(ticks, [write(tick) for tick in ticks])
            axes.set_xlim(left=-least / 10)
        axes.set_xlabel(name)
    elif axes.get_yscale() == "log" and chart.column.running:
        axes.set(xscale="log", xlabel="round")  # or steady growth would look like levelling off
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        axes.set_xlabel("round")
    plain_ticks(axes)


def plain_ticks(axes: Axes) -> None:
    """Minor ticks and typeset powers are slow to draw."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_major_formatter(lambda value, _: re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}"))
            axis.set_minor_locator(NullLocator())


def _points(
    series: Series, column: Column, against: str, instead: Array | None = None
) -> tuple[Array, Array]:
    """At most MOST_POINTS: running sums at some rounds, and the rest averaged between them."""
    values, x = series.values(column.name), np.arange(1.0, series.rounds + 1)
    if against != "round":
        x = series.spent_before(against)
    known = ~np.isnan(values).any(axis=0)
    values, x = (values if instead is None else instead)[:, known], x[known]
    values[~(np.abs(values) < 1e100)] = np.nan
    if len(x) <= MOST_POINTS:
        return x, values
    # Half the points crowd the start, where curves change fastest.
    half = MOST_POINTS // 2
    ends = np.union1d(np.geomspace(1, len(x), half).round(), np.linspace(1, len(x), half).round())
    ends = ends.astype(int)
    if column.running:
        return x[ends - 1], values[:, ends - 1]
    starts = np.append(0, ends[:-1])
    counts = ends - starts
    return np.add.reduceat(x, starts) / counts, np.add.reduceat(values, starts, axis=1) / counts
