"""Curves of the metrics, on Matplotlib axes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from raydomd.base.arrays import Array
from raydomd.base.errors import size_text
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.best import best_first, best_over, matching
from raydomd.report.canvas import finish, plain_ticks
from raydomd.report.comparison import Series, columns_of, ranked_column, swept_keys
from raydomd.report.styles import DASHES, Style, styles
from raydomd.report.summary import number

MOST_SERIES = 18
MOST_POINTS = 300
MOST_BANDS = 3  # more would merge, so they become bars at a few rounds
MOST_BARS = 20  # of all lines together
MOST_FURTHER_CHARTS = 8
COSTS: dict[str, Callable[[float], str]] = {"bytes": size_text, "simulated_seconds": "{:g}".format}
_ACROSS = {
    "round": "Round",
    "bytes": "Bytes sent so far",
    "simulated_seconds": "Simulated seconds so far",
    "hard_violation": "Hard violation so far",
}
AGAINST = {"bytes": "bytes", "time": "simulated_seconds", "violation": "hard_violation"}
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
        f"{name}_by_{key}": Chart(column.title, column, cost)
        for name, column in columns.items()
        for key, cost in AGAINST.items()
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
    has_others = len(labels) > 1 or len(swept_keys(series)) > 1
    if has_others and len(series) > len(DASHES) and matching("step", series):
        series = best_over("step", series)
    most = max(1, min(len(DASHES) + 4 * (len(labels) == 1), MOST_SERIES // max(1, len(labels))))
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


def draw(axes: Axes, chart: Chart, series: list[Series]) -> dict[str, Any]:
    """Draw the mean over seeds, and their range from least to greatest. Returns lines by name."""
    lines, ranges, heights, sound_heights = {}, {}, [], []
    is_shared = _is_shared(chart, series)
    for each, style in zip(series[:1] if is_shared else series, styles(series), strict=False):
        if not _wanted(chart, each):
            continue
        x, values = _points(each, chart.column, chart.against)
        name = f"{each.name} (sampled)" if each.sampled and chart.column.sampled else each.name
        if "regret" in chart.column.name and each.has("hard_violation"):
            name += f", violation {number(each.values('hard_violation')[:, -1].mean())}"
        if is_shared:
            name, style = "the same for all algorithms", Style("#444444", ())
        if len(x) == 1 or (chart.against != "round" and not x.any()):
            style = replace(style, mark=style.mark or "o")
        y = values.mean(axis=0)
        [lines[name]] = axes.plot(x, y, lw=1.3, **style.line)
        if len(values) > 1:
            ranges[name] = x, values.min(0), values.max(0)
        elif each.sampled and chart.column.name == "regret":
            errors = 2 * _points(each, chart.column, chart.against, each.regret_errors())[1][0]
            ranges[name] = x, y - errors, y + errors
        heights.append(y)
        sound_heights += [] if each.diverged else [values.ravel()]
        if chart.with_bound:
            x, bounds = _points(each, COLUMNS["regret_bound"], "round")
            axes.plot(x, bounds.mean(axis=0), lw=0.6, **replace(style, mark="").line)
            sound_heights.append(bounds.ravel())
    _scale(axes, chart, sound_heights or heights, clip=any(each.diverged for each in series))
    has_bands = _bands_stay_apart([*ranges.values()])
    floor = axes.get_ylim()[0] if axes.get_yscale() == "log" else -np.inf
    for place, (name, line) in enumerate(lines.items()):
        x, colour = np.asarray(line.get_xdata()), line.get_color()
        few = _spaced(axes, x, place, len(lines)) if len(x) else x.astype(int)
        line.set_markevery(few.tolist())
        if name not in ranges:
            continue
        low, high = np.maximum(ranges[name][1:], floor)
        if has_bands:
            axes.fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
        else:
            axes.vlines(x[few], low[few], high[few], color=colour, lw=0.8)
    plain_ticks(axes)
    finish(axes, _ACROSS[chart.against], chart.title)
    return lines


def _bands_stay_apart(bands: list[tuple[Array, Array, Array]]) -> bool:
    """Of (x, low, high) each. Two bands that overlap along most of their length read as one."""
    return len(bands) <= MOST_BANDS and not any(
        np.mean((low < np.interp(x, at, top)) & (high > np.interp(x, at, bottom))) > 0.5
        for (x, low, high), (at, bottom, top) in combinations(bands, 2)
        if len(x) and len(at)
    )


def _spaced(axes: Axes, x: Array, place: int, lines: int) -> Array:
    """A few of a line's points, evenly across the axes. Each line has other ones."""
    across = axes.xaxis.get_transform().transform(x)
    count = min(5, max(2, MOST_BARS // lines))
    shares = (np.arange(count) + (place + 1) / (lines + 1)) / count
    return np.unique(np.abs(across[:, None] - across[0] - shares * np.ptp(across)).argmin(axis=0))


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
    if chart.against in COSTS:
        write = COSTS[chart.against]
        sent = np.concatenate([np.asarray(line.get_xdata()) for line in axes.lines])
        if sent.any():
            least = 10 ** np.ceil(np.log10(sent[sent > 0].min()))
            axes.set_xscale("symlog", linthresh=least)
            powers = np.arange(np.log10(least), np.log10(max(sent.max(), least)) + 0.01)
            ticks = [0, *10 ** powers[:: 1 + len(powers) // 4]]
            axes.set_xticks(ticks, [write(tick) for tick in ticks])
            axes.set_xlim(left=-least / 10)
    elif chart.against == "round" and axes.get_yscale() == "log" and chart.column.running:
        axes.set_xscale("log")  # or steady growth would look like levelling off
    elif chart.against == "round":
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))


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
