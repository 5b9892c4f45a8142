"""The figure that a chart is drawn on: its size, its legend, its axes' looks and its fonts."""

import re
import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

Drawing = Callable[[Axes], dict[str, Any]]  # it returns its lines by name
COLUMN_INCHES = 3.25  # which fits the two-column styles of ICML, IEEE and ACM
COLUMN_POINTS = 8


class PaperFigure(Figure):
    """Publishers refuse the Type 3 fonts that Matplotlib embeds by default."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keywords)


def for_a_column(drawing: Drawing) -> Figure:
    """To be set at its own size, with a legend below."""
    with rc_context({"font.size": COLUMN_POINTS, "axes.linewidth": 0.6}):
        return _with_legend(drawing, COLUMN_INCHES, COLUMN_POINTS - 1)


def for_the_page(drawing: Drawing, has_legend: bool) -> Figure:
    """Without a legend, fixed margins make it quick."""
    if has_legend:
        return _with_legend(drawing, 5, 9)
    canvas = PaperFigure(figsize=(5, 3.1))
    drawing(canvas.add_axes((0.17, 0.15, 0.79, 0.79)))
    return canvas


def _with_legend(drawing: Drawing, inches: float, points: float) -> Figure:
    canvas = PaperFigure(figsize=(inches, 0.65 * inches), layout="constrained")
    if lines := drawing(canvas.add_subplot()):
        letters = int(72 * inches / (0.58 * points))
        longest = max(map(len, lines))
        columns = max(1, min(3, len(lines), letters // (longest + 7)))
        rows = -(-len(lines) // columns) * -(-longest // (letters - 7))
        canvas.set_figheight(0.65 * inches + rows * points * 1.45 / 72)
        legend(
            canvas, lines, letters - 7, loc="outside lower center", ncols=columns, fontsize=points
        )
    return canvas


def legend(parent: Axes | Figure, lines: dict[str, Any], letters: int = 55, **placing: Any) -> None:
    looks = {"frameon": False, "handlelength": 2.8, "labelspacing": 0.3, "columnspacing": 1.0}
    box = parent.legend([*lines.values()], [""] * len(lines), **looks | placing)
    for text, name in zip(box.get_texts(), lines, strict=True):
        text.set(text=textwrap.fill(name, letters), parse_math=False)  # a label is never a formula


def finish(axes: Axes, across: str, up: str) -> None:
    """Label both axes. A paper's figure has a caption, and so no title."""
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(textwrap.fill(up, 28), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)


def plain_ticks(axes: Axes) -> None:
    """Minor ticks and typeset powers are slow to draw."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            is_short = high < (30 if axis is axes.xaxis else 300) * low
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
            axis.set_major_formatter(lambda value, _: re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}"))
            axis.set_minor_locator(NullLocator())
