"""What tells a network file's header from its first link: known names, and nodes that recur."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.formats.dates import is_date
from raydomd.formats.delimited import SAMPLE_ROWS
from raydomd.formats.names import simplify
from raydomd.formats.numbers import looks_numeric
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.split_text import SplitText
from raydomd.formats.text_header import Sample
from raydomd.network.settings import NetworkSettings

SOURCES = {"source", "from", "src", "node1", "fromnodeid", "sender", "sourceid", "fromid"}
TARGETS = {"target", "to", "dst", "node2", "tonodeid", "receiver", "targetid", "toid"}
TIMES = {"time", "timestamp", "round", "date", "datetime", "ts", "unixts"}


def plain(name: str) -> str:
    return re.sub(r"[ _.-]", "", simplify(name))


def named_roles(names: list[str] | None) -> dict[str, list[int]]:
    """The columns whose names say that they are the source, the target or the time."""
    words = [*map(plain, names or ())]
    known = {"source": SOURCES, "target": TARGETS, "time": TIMES | {"t"}}
    # A single letter names an end only beside its partner, and if no words do.
    pair = next((pair for pair in ("uv", "ij", "st") if {*pair} <= {*words}), None)
    if pair and not (SOURCES & {*words} and TARGETS & {*words}):
        known = {
            "source": SOURCES | {pair[0]},
            "target": TARGETS | {pair[1]},
            "time": known["time"] - {*pair},
        }
    return {role: [i for i, word in enumerate(words) if word in own] for role, own in known.items()}


def names_roles(cells: list[str]) -> bool:
    return sum(map(bool, named_roles(cells).values())) >= 2 and not any(map(looks_numeric, cells))


def heads_square(names: list[str], split: SplitText, rows: Array | slice = slice(None)) -> bool:
    """Whether the rows start with these names, and go on with a number for each."""
    count = len(split.lines[rows])
    if not 0 < count <= len(names) <= count + 1 or len({*names}) < len(names):
        return False
    first, beside = (below := split.only(rows)).row(0), below.column(0).to_pylist()
    is_full = len(first) == count + 1 and all(map(looks_numeric, first[1:]))
    return is_full and sorted(beside) == sorted(names[-count:])


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_date(cell)


class LinkSample(Sample):
    """A table's sample, whose rows may differ in length and have a node in either column."""

    def __init__(self, split: SplitText, text: str, settings: NetworkSettings) -> None:
        keys = [settings.source, settings.target, settings.time, *(settings.coordinates or ())]
        own = ReadingSettings(header=settings.header, drop=[key for key in keys if key])
        lines = split.lines[:SAMPLE_ROWS].tolist()
        super().__init__([(line, split.row(at)) for at, line in enumerate(lines)], text, own)
        self.split, self.may_be_apart = split, settings.largest_component

    def is_keyed(self, cells: list[str]) -> bool:
        return bool({*map(simplify, cells)} & {*map(simplify, self.settings.named_columns)})

    def _names_a_column(self, cells: list[str]) -> bool:
        could_be_nodes = max(map(len, cells[:2])) == 1 and self._has_known_text(cells)
        return self.is_keyed(cells) or (names_roles(cells) and not could_be_nodes)

    def _has_known_text(self, cells: list[str]) -> bool:
        """Whether a later row has one of its ends, as a link of a connected graph must."""
        numbers, texts = self._count(cells)
        if texts > 1 and not numbers and self.width > 2:  # as above a square table
            return False
        ends = pa.array([cell for cell in cells[:2] if cell], pa.large_string())
        found = (pc.is_in(self.split.column(index), ends) for index in range(3))
        return any(each.to_numpy(zero_copy_only=False)[self._below(cells)].any() for each in found)

    def _below(self, cells: list[str]) -> Array:
        return self.split.lines > next(line for line, row in self.rows if row is cells)

    def _is_data(self, cells: list[str]) -> bool:
        could_be_title = len(cells) != self.width and not _is_value(cells[0])
        return not (could_be_title or self.could_be_names(cells)) and super()._is_data(cells)

    def _could_be_data(self, cells: list[str], least_filled: int = 2) -> bool:
        if len(cells) == 1 < self.width:
            return least_filled == 1
        numbers, texts = self._count(cells)
        is_in_place = least_filled == 1 or len(cells) == self.width or _is_value(cells[0])
        fits = is_in_place and not texts and cells[0] not in ("", *cells[1:2])
        return fits or numbers > 0 or self._has_known_text(cells)

    def could_be_names(self, cells: list[str]) -> bool:
        is_square = len(cells) > 3 and heads_square(cells, self.split, self._below(cells))
        if is_square or self._names_a_column(cells):
            return True
        if self.settings.header and len(cells) == 1 < self.width and cells[0].isdecimal():
            return True  # it counts the nodes
        is_wished = self.settings.header and len(cells) >= self.width
        if is_wished and not (any(map(_is_value, cells)) or self._has_known_text(cells)):
            return cells[:1] != cells[1:2] or cells is self.rows[0][1]
        return cells[:1] != cells[1:2] and super().could_be_names(cells)  # units may repeat

    def _is_header(self, cells: list[str], line: int, path: Path) -> bool:
        own, last = (any(map(_is_value, each)) for each in (cells, self.rows[-1][1]))
        if not cells[0] or self._names_a_column(cells):
            return True
        if not names_roles(cells):
            if own or len(self.rows) == 1 or self._has_known_text(cells):
                return False
            if last or self.may_be_apart:  # and then it is left out either way
                return last
        raise InputError(
            f"{path}, line {line}, could be column names or a link. Set network.header to true or "
            "false."
        )
