"""What stands above the rows of a network file: titles, a line of counts, a header."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.errors import InputError
from raydomd.formats.names import simplify
from raydomd.formats.numbers import looks_numeric
from raydomd.network.settings import NetworkSettings
from raydomd.network.text_rows import TextRows, plain

SOURCES = {"source", "from", "src", "node1", "fromnodeid", "sender", "sourceid", "fromid"}
TARGETS = {"target", "to", "dst", "node2", "tonodeid", "receiver", "targetid", "toid"}
TIMES = {"time", "timestamp", "round", "date", "datetime", "ts", "unixts"}


def below_header(rows: TextRows, settings: NetworkSettings, has_links: bool) -> TextRows:
    """`has_links` says that the rows are an edge list, if anything but a square table."""
    has_count = False
    while len(rows) > 1 and _is_title(rows):
        has_count |= rows.split.row(0)[0].isdecimal()
        rows = rows.below_header(is_names=False)
    if settings.header is False or (
        has_count and settings.header and looks_numeric(rows.split.row(0)[0])
    ):
        return rows
    first, line = rows.split.row(0), rows.split.lines[0]
    if settings.header or _is_names(rows, first, settings):
        return _whole(rows.below_header(), has_links)
    if has_links and _counts_the_rest(rows, first):
        if len(first) == rows.below_header().width:
            raise InputError(
                f"{rows.path}, line {line}, '{' '.join(first)}', could count the nodes and links "
                "or be a link. Set network.header to true to pass over it, or to false."
            )
        return rows.below_header(is_names=False)
    if has_links and rows.delimiter == "," and first == [*map(str, range(len(first)))]:
        rows = replace(
            rows, header=f"line {line} is taken for a link, as network.header is not set"
        )
    return _with_commented_names(rows, settings)


def _is_title(rows: TextRows) -> bool:
    """A single cell, or words without a number above another line of such words."""
    first, second = rows.split.row(0), rows.split.row(1)
    if len(first) == 1:
        return rows.below_header().width > 1
    if len(rows) == 2:
        return False
    has_no_number = not any(map(looks_numeric, first[:2] + second))
    is_odd = len(first) != rows.width and not looks_numeric(first[0]) and bool(first[0])
    if is_odd and _known(second) >= 2 > _known(first):
        return True
    return (
        has_no_number
        and all(map(looks_numeric, rows.split.row(len(rows) - 1)))
        and not (_known(first) >= 2 or _recurs(rows, first) or _recurs(rows.below_header(), second))
    )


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


def _known(cells: list[str]) -> int:
    return sum(map(bool, named_roles(cells).values()))


def _recurs(rows: TextRows, first: list[str]) -> bool:
    """Whether a later row has one of its first two cells, as a link of a connected graph must."""
    below = rows.split.only(slice(1, None))
    wanted = pa.array([cell for cell in first[:2] if cell], pa.large_string())
    return any(pc.any(pc.is_in(below.column(index), wanted)).as_py() for index in range(3))


def _is_names(rows: TextRows, first: list[str], settings: NetworkSettings) -> bool:
    keys = [settings.source, settings.target, settings.time, *(settings.coordinates or ())]
    if not first[0] or {*map(simplify, first)} & {simplify(k) for k in keys if isinstance(k, str)}:
        return True
    if _known(first) >= 2 and not any(map(looks_numeric, first)):
        if all(len(cell) == 1 for cell in first[:2]) and _recurs(rows, first):
            raise _names_or_link(rows)
        return True
    if len(rows) == 1 or any(map(looks_numeric, first[:2])):
        return False
    if _recurs(rows, first):
        return rows.below_header().has_names_beside
    own, last = (_are_values(rows, cells) for cells in (first, rows.split.row(len(rows) - 1)))
    if any(own) or any(last):
        return not any(own)
    if settings.largest_component:  # which leaves it out either way
        return False
    raise _names_or_link(rows)


def _are_values(rows: TextRows, cells: list[str]) -> list[bool]:
    """Numbers or dates."""
    return [looks_numeric(cell) or rows.values(pa.array([cell]))[0] > 0 for cell in cells[:20]]


def _names_or_link(rows: TextRows) -> InputError:
    return InputError(
        f"{rows.path}, line {rows.split.lines[0]}, could be column names or a link. Set "
        "network.header to true or false."
    )


def _whole(rows: TextRows, has_links: bool) -> TextRows:
    """R leaves the column of row names without a name. A header must not come again."""
    assert rows.names
    again = pc.and_(
        *(pc.equal(rows.split.column(i), name) for i, name in enumerate([*rows.names, ""][:2]))
    )
    if _known(rows.names) >= 2 and (row := pc.index(again, True).as_py()) >= 0:
        raise InputError(
            f"{rows.path}, line {rows.split.lines[row]}, repeats the header. Remove it."
        )
    is_one_short = not has_links and len(rows.names) == rows.width - 1 > 1
    return replace(rows, names=["", *rows.names]) if is_one_short and _counts_rows(rows) else rows


def _counts_rows(rows: TextRows) -> bool:
    return bool(pc.count_distinct(rows.split.column(0)).as_py() == len(rows))


def _counts_the_rest(rows: TextRows, first: list[str]) -> bool:
    if not 2 <= len(first) <= 3 or not all(cell.isdecimal() and len(cell) < 12 for cell in first):
        return False
    below, counts = rows.split.only(slice(1, None)), [*map(int, first)]
    for nodes, links in ((counts[0], counts[-1]), (counts[0], counts[1]), (counts[1], counts[0])):
        if len(below) in (links, 2 * links) and len(below):
            names = pc.unique(pa.concat_arrays([below.column(0), below.column(1)])).to_pylist()
            top = max(
                (int(name) for name in names if name.isdecimal() and len(name) < 12), default=-2
            )
            if nodes in (len(names), top) or nodes > top >= 0:
                return True
    return False


def _with_commented_names(rows: TextRows, settings: NetworkSettings) -> TextRows:
    """SNAP and NumPy write the header as a comment."""
    above = [each for each in rows.comments if each[0] < rows.split.lines[0]]
    keys = [settings.source, settings.target, settings.time, *(settings.coordinates or ())]
    for line, text in reversed(above):
        found = rows.split_alike(re.sub(r"^[#%\s]+", "", text))
        names = found.row(0) if len(found) else []
        is_known = _known(names) >= 2 or {*names} & {*keys} or {"x", "y"} <= {*map(plain, names)}
        if len(names) == rows.width and is_known:
            comments = [each for each in rows.comments if each[0] != line]
            return replace(
                rows, names=names, header=f"line {line} is the header", comments=comments
            )
    return rows
