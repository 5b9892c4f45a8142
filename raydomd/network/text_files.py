"""Networks stored as rows of text: edge lists, adjacency tables and lists, and positions."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.formats.names import is_number, warn_of_twins
from raydomd.formats.numbers import GAPS
from raydomd.network.column_names import named_roles, names_roles
from raydomd.network.edge_columns import edge_columns, konect_kind
from raydomd.network.given import GivenNetwork, node_order
from raydomd.network.graphs import Sparse, adjacency, check_links
from raydomd.network.matrix_files import links_or_weights
from raydomd.network.positions import is_axis, read_positions
from raydomd.network.settings import Format, NetworkSettings
from raydomd.network.snapshots import snapshots
from raydomd.network.text_rows import TextRows, read_rows, spaced_name


def read_text_network(path: Path, kind: str | None, settings: NetworkSettings) -> GivenNetwork:
    rows = read_rows(path, settings, is_table=kind != "adjacency-list")
    has_links = kind in ("edges", "timed-edges") or not (kind or settings.radius)
    if has_links and not rows.names and settings.header is None:
        rows = _below_counts(rows)
    # R leaves the column of row names without a name.
    is_short = not has_links and rows.names and len(rows.names) == rows.width - 1 > 1
    if is_short and len(rows.split.column(0).unique()) == len(rows):
        rows = replace(rows, names=["", *(rows.names or ())])
    match kind or _guess(rows, settings):
        case "positions":
            given = read_positions(rows, settings)
        case "adjacency":
            given = _adjacency(rows, settings)
        case "adjacency-list":
            given = _adjacency_list(rows, settings)
        case found:
            given = _edges(rows, settings, found == "timed-edges" or settings.time is not None)
    return given.noting(used=rows.keys)


def _below_counts(rows: TextRows) -> TextRows:
    """An edge list may start with the numbers of its nodes and links."""
    first, line, below = rows.split.row(0), rows.split.lines[0], rows.split.only(slice(1, None))
    if not 2 <= len(first) <= 3 or not all(cell.isdecimal() and len(cell) < 12 for cell in first):
        return rows
    counts = [*map(int, first)]
    for nodes, links in ((counts[0], counts[-1]), (counts[0], counts[1]), (counts[1], counts[0])):
        if len(below) in (links, 2 * links) and len(below):
            names = pc.unique(pa.concat_arrays([below.column(0), below.column(1)])).to_pylist()
            top = max((int(n) for n in names if n.isdecimal() and len(n) < 12), default=-2)
            if nodes in (len(names), top) or nodes > top >= 0:
                if len(first) != rows.from_row(1).width:
                    return rows.from_row(1)
                raise InputError(
                    f"{rows.path}, line {line}, '{' '.join(first)}', could count the nodes and "
                    "links or be a link. Set network.header to true to pass over it, or to false."
                )
    if rows.delimiter == "," and counts == [*range(len(first))]:  # as pandas names columns
        return replace(
            rows, header=f"line {line} is taken for a link, as network.header is not set"
        )
    return rows


def _guess(rows: TextRows, settings: NetworkSettings) -> Format:
    width, height = rows.width, len(rows)
    roles = named_roles(rows.names)
    has_ends = bool(roles["source"] and roles["target"]) and not rows.has_names_beside
    has_ends |= settings.source is not None or settings.target is not None
    axes = [name for name in rows.names or [] if is_axis(name)]
    if not has_ends and (
        settings.radius
        or settings.coordinates
        or (len(axes) > 1 and width < 5 and not rows.has_names_beside)
    ):
        return "positions"
    if (
        settings.window
        or settings.time is not None
        or (roles["time"] and len(rows.names or ()) > 2 and not rows.has_names_beside)
    ):
        return "timed-edges"
    if has_ends or konect_kind(rows):
        return "edges"
    if not _lists_neighbours(rows):
        if width == 2 or (width == 3 < height and rows.names and not rows.names[0]):
            return "edges"
        if _is_square(rows):
            return "adjacency"
    shape = "rows of different lengths" if _lists_neighbours(rows) else f"{width:,} columns"
    raise InputError(
        f'{rows.path} has {shape}, which could mean several things. Set network.format to "edges" '
        '(further columns are ignored), "timed-edges", "positions", "adjacency", "adjacency-list" '
        'or "metis".'
    )


def _is_square(rows: TextRows) -> bool:
    """A few weighted links make a square table too, but not one that looks like a matrix."""
    width, height = rows.width, len(rows)
    if width not in (height, height + 1) and not _has_numbers_above(rows):
        return False
    if width > 4 or rows.has_names_beside or _has_numbers_above(rows):
        return True
    entries = rows.values(rows.split.block(width - height))
    if len(entries) != height**2 or not np.isfinite(entries).all():
        return False
    matrix = entries.reshape(height, height)
    return bool(matrix.max() <= 1 or (matrix == matrix.T).all() or not matrix.diagonal().any())


def _has_numbers_above(rows: TextRows) -> bool:
    """As pandas names the columns of a matrix."""
    first = rows.split.row(0)
    is_counting = any(first == [*map(str, range(start, start + len(first)))] for start in (0, 1))
    return not rows.names and len(rows) - 1 == rows.width == len(first) > 2 and is_counting


def _lists_neighbours(rows: TextRows) -> bool:
    """Whether rows differ in length, and what some have beyond two cells could be nodes."""
    split = rows.split
    if rows.names or np.ptp(split.filled_widths) == 0 or split.filled_widths.max() < 3:
        return False
    ends, further = pa.concat_arrays([split.column(0), split.column(1)]), split.block(2)
    return (
        bool(pc.mean(pc.is_in(further, ends).cast("i1")).as_py() > 0.5)
        or split.filled_widths.min() < 2
    )


def _numbered(columns: list[pa.Array], path: Path) -> tuple[list[str], list[Array]]:
    """The nodes in the learners' order, and each cell's learner."""
    # Plain whole numbers, as large files have, need no table of text.
    if all(pc.all(pc.ascii_is_decimal(each)).as_py() for each in columns):
        with suppress(pa.ArrowInvalid):
            values = [each.cast(pa.int32()).to_numpy() for each in columns]
            zeros = (pc.unique(each.filter(pc.starts_with(each, "0"))) for each in columns)
            top = int(max(map(np.max, values)))
            if top < 20 * len(columns[0]) and all(
                each.to_pylist() in ([], ["0"]) for each in zeros
            ):
                is_node = np.zeros(top + 1, bool)
                for each in values:
                    is_node[each] = True
                learners = np.cumsum(is_node, dtype=np.int32) - 1
                nodes = [*map(str, np.flatnonzero(is_node).tolist())]
                return nodes, [learners[each] for each in values]
    in_turn = np.arange(len(columns) * len(columns[0])).reshape(len(columns), -1).T.ravel()
    coded = pc.dictionary_encode(pa.concat_arrays(columns).take(in_turn))
    distinct = coded.dictionary.to_pylist()
    warn_of_twins(distinct, str(path))
    if (gaps := {*GAPS} & {*distinct}) and all(
        name in gaps or is_number(name) for name in distinct
    ):
        raise InputError(
            f"{path} has the node '{min(gaps)}' among numbers. Remove the links with a gap."
        )
    nodes = node_order(distinct)
    numbers = coded.indices.to_numpy()
    if nodes != distinct:
        numbers = pc.index_in(coded.dictionary, pa.array(nodes, pa.large_string())).to_numpy()[
            numbers
        ]
    return nodes, [*numbers.reshape(-1, len(columns)).T]


def _edges(rows: TextRows, settings: NetworkSettings, timed: bool) -> GivenNetwork:
    columns = edge_columns(rows, settings, timed)
    check_links(len(rows))
    if rows.names and names_roles(rows.names) and len(rows.names[0] + rows.names[1]) > 2:
        again = pc.and_(*(pc.equal(rows.split.column(i), rows.names[i]) for i in (0, 1)))
        if (row := pc.index(again, True).as_py()) >= 0:
            line = rows.split.lines[row]
            raise InputError(f"{rows.path}, line {line}, repeats the header. Remove it.")
    ends = [rows.cells(column) for column in columns[:2]]
    if konect_kind(rows) == "bip":  # whose two sides are each numbered from 1
        sides = (pa.scalar(side, pa.large_string()) for side in ("left", "right"))
        space = pa.scalar(" ", pa.large_string())
        ends = [
            pc.binary_join_element_wise(side, own, space)
            for side, own in zip(sides, ends, strict=True)
        ]
    nodes, (sources, targets) = _numbered(ends, rows.path)
    groups, spans = snapshots(rows, columns[2], settings) if timed else ([slice(None)], [])
    check_links(len(groups) * len(nodes))
    graphs = [
        adjacency(len(nodes), sources[own], targets[own], directed=settings.directed)
        for own in groups
    ]
    roles = zip(("source", "target", "time"), columns, strict=False)
    told = ", ".join(f"the {role} is {rows.title(column)}" for role, column in roles)
    used = ("source", "target", *("time", "window", "date_order") * timed)
    return GivenNetwork(graphs, False, nodes, (told, *spans, *rows.remarks), used)


def _adjacency_list(rows: TextRows, settings: NetworkSettings) -> GivenNetwork:
    """Each line has a node, and then its neighbours."""
    _refuse_other_lists(rows)
    cells, widths = rows.split.block(), rows.split.widths
    is_filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
    rows.cells(0)
    nodes, [numbers] = _numbered([pc.utf8_rtrim(cells.filter(is_filled), ":")], rows.path)
    owners = np.repeat(np.cumsum(is_filled)[np.cumsum(widths) - widths] - 1, widths)[is_filled]
    graph = adjacency(len(nodes), numbers[owners], numbers, directed=settings.directed)
    return GivenNetwork(
        [graph], False, nodes, ("each line is a node and its neighbours", *rows.remarks)
    )


def _refuse_other_lists(rows: TextRows) -> None:
    """Those that NetworkX writes with the same ending, or cannot read back itself."""
    split, heads = rows.split, rows.split.column(0)
    is_alone, is_new = split.widths == 1, len(heads.unique()) == len(rows)
    counts, owners = rows.values(split.column(1))[~is_alone], np.flatnonzero(~is_alone)
    if not is_new and is_alone.any() and np.array_equal(counts + 1, np.diff([*owners, len(rows)])):
        raise InputError(
            f"{rows.path} is NetworkX's multiline adjacency list, which is not read. Save the "
            "graph with nx.write_adjlist or nx.write_graphml."
        )
    # NetworkX, which dates its files, gives every node one line. So other words are parts of names.
    is_dated = rows.delimiter == " " and any(text[:5] == "# GMT" for _, text in rows.comments)
    if is_dated and not (is_new and pc.all(pc.is_in(split.block(), heads)).as_py()):
        raise spaced_name(rows, int(split.widths.argmax()))


def _adjacency(rows: TextRows, settings: NetworkSettings) -> GivenNetwork:
    if _has_numbers_above(rows) and settings.header is None:
        rows = rows.from_row(1, 0)
    n, width = len(rows), int(rows.split.filled_widths.max())
    if width not in (n, n + 1):
        raise InputError(
            f"{rows.path} has {n:,} rows and {width:,} columns, but an adjacency table is square. "
            "Correct it, or set network.format."
        )
    above = rows.names[-n:] if rows.names and len(rows.names) >= n else None
    nodes = rows.cells(0).to_pylist() if width > n else above
    columns = list(range(width - n, width))
    if nodes and above and sorted(above) == sorted(nodes):
        place = dict(zip(above, columns, strict=True))
        columns = [place[node] for node in nodes] if len(place) == n else columns
    elif nodes and above and {*above} & {*nodes} and not all(map(str.isdecimal, above)):
        odd = brief(min({*above} ^ {*nodes}, default=""))
        raise InputError(
            f"{rows.path} has '{odd}' above its columns or beside its rows, but not both. Give "
            "both the same names."
        )
    warn_of_twins(nodes or (), str(rows.path))
    matrix = Sparse(np.column_stack([*map(rows.numbers, columns)]))
    return links_or_weights(matrix, settings, nodes).noting(
        "it is an adjacency table", *rows.remarks
    )
