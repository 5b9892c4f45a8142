"""Which columns of an edge list are the source, the target and the time.

Keys decide, and then names. Without those it is the usual order, unless another fits the cells.
"""

import itertools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.errors import InputError
from raydomd.formats.dates import COMPACT_DATE, is_date
from raydomd.network.column_names import named_roles, plain
from raydomd.network.settings import NetworkSettings
from raydomd.network.text_rows import TextRows

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
MOST_JUDGED = 1_000_000
_ROW_NUMBERS = {"", "unnamed:0", "index"}


def konect_kind(rows: TextRows) -> str | None:
    """KONECT's files say so, and have the columns source, target, weight and time."""
    found = _KONECT.match(rows.comments[0][1]) if rows.comments else None
    return found[1] if found else None


def edge_columns(rows: TextRows, settings: NetworkSettings, timed: bool) -> list[int]:
    """The source, the target and, if it is timed, the time."""
    roles, by_name = ["source", "target", *["time"] * timed], named_roles(rows.names)
    keyed = {
        role: rows.find(key, role) for role in roles if (key := getattr(settings, role)) is not None
    }
    if len({*keyed.values()}) < len(keyed):
        raise InputError(
            "network.source, network.target and network.time must be different columns."
        )
    # R writes no name above the rows' own names, so these may stand over the wrong columns.
    if rows.names and 2 <= len(rows.names) < rows.width and not isinstance(settings.source, int):
        _require_usual_order(rows, [0, 1, 2], timed=False)
    found = dict(keyed)
    for role in [role for role in roles if role not in keyed]:
        named = [column for column in by_name[role] if column not in found.values()]
        if len(named) > 1:
            raise _ask(
                rows,
                f"{rows.title(named[0])} and {rows.title(named[1])} could both be the {role}",
                [role],
            )
        found |= {role: named[0]} if named else {}
    taken = {*found.values(), *([0] if rows.names and plain(rows.names[0]) in _ROW_NUMBERS else [])}
    gaps = [i for i, cell in enumerate(rows.split.row(0)[:9]) if not (cell or rows.names)]
    taken |= {i for i in gaps if len(rows.split.column(i).unique()) == 1}
    free = [column for column in range(max(rows.width, len(roles))) if column not in taken]
    ends = [role for role in ("source", "target") if role not in found]
    if len(free) < len(roles) - len(found):
        raise _ask(rows, "a column is missing", [role for role in roles if role not in found])
    if len(ends) == 2 and len(free) > 2 and not konect_kind(rows):
        _require_usual_order(rows, free[:3], timed and "time" not in found)
        _require_no_rival(rows, free[:8])
    if (
        len(ends) == 1
        and len(free) > 1 + (timed and "time" not in found)
        and keyed.keys() - {"time"}
    ):
        raise _ask(rows, f"several columns could be the {ends[0]}", ends)
    found |= zip(ends, free, strict=False)
    if timed and "time" not in found:
        found["time"] = _time_column(rows, free[len(ends) :])
    return [found[role] for role in roles]


def _require_usual_order(rows: TextRows, columns: list[int], timed: bool) -> None:
    """Two columns that hold nodes have many names in common."""
    cells = [rows.split.column(column) for column in columns]
    names = [pc.unique(each) for each in cells]
    usual, other = (_shared(*names[start : start + 2]) for start in (0, 1))
    loops = [pc.sum(pc.equal(*cells[start : start + 2])).as_py() for start in (0, 1)]
    if not loops[0] and loops[1] > (0 if usual else len(rows) / 10):
        return
    first, second, third = (rows.values(each[:MOST_JUDGED]) for each in cells)
    rises = [bool((np.diff(each) >= 0).all()) for each in (first, third)]
    fits_better = other > usual and (other >= 0.5 or (other >= 0.1 and len(names[2]) > 2))
    is_path = (second[:-1] == first[1:]).all() and (usual == 1 or other < 0.25)
    counts_rows = first[0] in (0, 1) and (np.diff(first) == 1).all() and not is_path
    could_be_nodes = 4 * len(names[2]) > len(rows) and (
        other or not usual or loops[0] or np.nanmax(third, initial=0) <= len(rows) + 1
    )
    could_be_index = counts_rows and could_be_nodes
    could_be_time = (
        timed and rises == [True, False] and (other or (usual < 0.5 and third.max() < 1e8))
    )
    is_no_name = np.isfinite(first).all() and ((first % 1).any() or first.min() > 1e9)
    is_no_name |= re.match(COMPACT_DATE, cells[0][0].as_py()) is not None
    is_apart = usual < 0.1 and (fits_better or (is_no_name and (other or timed)))
    if is_apart or could_be_index or could_be_time:
        raise _ask_for_ends(rows, columns[1], columns[2], columns[0] if timed else None)


def _require_no_rival(rows: TextRows, columns: list[int]) -> None:
    """The ends of links have many names in common, but never the same one in a row."""
    cells = {column: rows.split.column(column)[:MOST_JUDGED] for column in columns}
    names = {column: pc.unique(each) for column, each in cells.items()}
    stems = dict(enumerate(re.sub(r"[12abij]$", "", plain(name)) for name in rows.names or ()))

    def fit(one: int, other: int) -> tuple[bool, bool, float]:
        has_loop = pc.any(pc.equal(cells[one], cells[other])).as_py()
        are_twins = stems.get(one, one) == stems.get(other, other)  # as id1 and id2 are
        return not has_loop, are_twins, _shared(names[one], names[other])

    usual, *others = itertools.combinations(columns, 2)
    is_clean, are_twins, share = fit(*usual)
    for pair in others if not (are_twins and share) else ():
        clean, twins, own = fit(*pair)
        is_far_better = own > max(2 * share, 0.5 if share else 0.1)
        is_better = is_far_better or (own >= share and (twins or not is_clean))
        is_full = all(pc.index(names[each], "").as_py() < 0 for each in pair)
        if clean and is_better and is_full and (twins or min(len(names[i]) for i in pair) > 2):
            raise _ask_for_ends(rows, pair[0], pair[1])


def _ask_for_ends(rows: TextRows, source: int, target: int, time: int | None = None) -> InputError:
    doubt = f"the links could end in {rows.title(source)} and {rows.title(target)} as well"
    example = f", such as source = {source + 1}, target = {target + 1}"
    if time is None:
        return _ask(rows, doubt, ["source", "target"], example)
    return _ask(rows, doubt, ["source", "target", "time"], f"{example} and time = {time + 1}")


def _shared(one: pa.Array, other: pa.Array) -> float:
    both = int(pc.sum(pc.is_in(one, other)).as_py())
    return both / (len(one) + len(other) - both)


def _time_column(rows: TextRows, free: list[int]) -> int:
    if len(free) == 1:
        return free[0]
    if konect_kind(rows) and 3 in free:
        return 3
    dated = [column for column in free[:50] if is_date(rows.split.column(column)[0].as_py())]
    if len(dated) == 1:
        return dated[0]
    values = {column: rows.values(rows.split.column(column)) for column in free[:50]}
    changing = [column for column, own in values.items() if np.isfinite(own).all() and np.ptp(own)]
    if len(changing) != 1:
        raise _ask(rows, "it is unclear which column is the time", ["time"])
    return changing[0]


def _ask(rows: TextRows, doubt: str, keys: list[str], example: str = "") -> InputError:
    names = ", ".join(f"network.{key}" for key in keys)
    return InputError(
        f"In {rows.path}, {doubt}. Set {names} to a name or a position counted from 1{example}."
    )
