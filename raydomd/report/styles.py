"""How each series is drawn. Lines differ in dashes or marks as well, so that grey print will do."""

import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from matplotlib import colormaps
from matplotlib.colors import to_hex

from raydomd.report.best import is_number
from raydomd.report.comparison import Series, is_step, swept_keys

# Okabe and Ito's colours, without the yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[tuple[float, ...], ...] = ((), (5, 1.5), (1, 1), (4, 1, 1, 1), (2, 3), (9, 2))
MARKS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼", "P": "✚", "X": "✖"}  # with their glyphs
_USUAL_COLOURS = {"domd-madgc": 0, "domd": 1, "gradient-tracking": 2}


@dataclass(frozen=True)
class Style:
    colour: str
    dashes: tuple[float, ...]  # lengths of line and gap
    mark: str = ""

    @property
    def glyph(self) -> str:
        return MARKS.get(self.mark, "")

    @property
    def line(self) -> dict[str, Any]:
        """As Matplotlib's keywords."""
        dashes = (0, self.dashes) if self.dashes else "-"
        return {"color": self.colour, "linestyle": dashes, "marker": self.mark, "ms": 3.5}


def mark_at(place: int) -> str:
    return [*MARKS][place % len(MARKS)]


def colours(labels: tuple[str, ...]) -> dict[str, str]:
    """A label has its own colour in every run, unless an earlier one of the same run has that."""
    found, uses = {}, Counter[int]()
    for label in sorted(labels, key=lambda label: label not in _USUAL_COLOURS):
        own = _USUAL_COLOURS.get(label, 2 + zlib.crc32(label.encode()) % 5)
        index = min(
            ((own + step) % len(COLOURS) for step in range(len(COLOURS))), key=uses.__getitem__
        )
        found[label], uses[index] = COLOURS[index], uses[index] + 1
    return found


def value_colours(values: list[Any]) -> list[str]:
    """Numbers run from dark to light."""
    distinct = [*{repr(value): value for value in values}.values()]
    if not all(map(is_number, distinct)):
        return [COLOURS[distinct.index(value) % len(COLOURS)] for value in values]
    distinct.sort()
    shades = (0.85 * distinct.index(value) / max(1, len(distinct) - 1) for value in values)
    return [to_hex(colormaps["viridis"](shade)) for shade in shades]


def styles(series: list[Series], along: Collection[str] = ()) -> list[Style]:
    """The colour is the algorithm's, or the swept value's where a study has only one algorithm.

    `along` are swept keys that vary along a line, and so tell no lines apart.
    """
    if not series:
        return []
    peers = series[0].peers
    keys = [
        key
        for key in sorted(swept_keys(series), key=is_step)
        if key not in along and len({repr(each.variant.get(key)) for each in series}) > 1
    ]
    if len(peers) == 1 and keys:
        shades = value_colours([each.variant.get(keys[0]) for each in series])
        groups = [[*dict.fromkeys(shades)].index(shade) for shade in shades]
    else:
        shades = [*map(colours(peers).__getitem__, (each.label for each in series))]
        groups = [peers.index(each.label) for each in series]
    if len({*groups}) == len(groups):
        has_marks = max(groups) >= len(DASHES)
        return [
            Style(shade, DASHES[group % len(DASHES)], mark_at(group) if has_marks else "")
            for shade, group in zip(shades, groups, strict=True)
        ]
    # The dashes follow the setting where that tells a colour's lines apart.
    settings = [*dict.fromkeys(each.setting for each in series)]
    places = [settings.index(each.setting) for each in series]
    if len(peers) == 1 or len({*zip(groups, places, strict=True)}) < len(series):
        places = [groups[:at].count(group) for at, group in enumerate(groups)]
    return [
        Style(shade, DASHES[place % len(DASHES)], mark_at(group))
        for shade, group, place in zip(shades, groups, places, strict=True)
    ]
