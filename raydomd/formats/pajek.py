"""Pajek's networks and projects, whose nodes are numbered from 1."""

import re
from pathlib import Path

from raydomd.base.errors import brief
from raydomd.base.files import read_text
from raydomd.formats.format import GraphFormat
from raydomd.formats.structure import MOST_NODES, Structure

_PAJEK_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_PAJEK_VALUES = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(path: Path) -> list[Structure]:
    """NetworkX's reader needs a line for each node, and loses a second section of links."""
    structures: list[Structure] = []
    section, row, has_links, first_mode = "", 0, True, 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = re.findall(r'"[^"]*"|\S+', line)
        if not cells or cells[0][0] == "%":
            continue
        try:
            if cells[0][0] == "*":
                section, row = cells[0][1:].lower(), 0
                if section not in ("network", "vertices", *_PAJEK_LINKS, *_PAJEK_VALUES):
                    raise ValueError
                # Values for the nodes come with a *Vertices of their own.
                has_links = section == "network" or (has_links and section not in _PAJEK_VALUES)
                if section == "vertices" and has_links:
                    structures.append(_nodes(int(cells[1])))
                    first_mode = int(cells[2]) if "".join(cells[2:3]).isdecimal() else 0
            elif has_links:
                row += 1
                _add_pajek_line(structures[-1], section, cells, row, first_mode)
        except (ValueError, IndexError):
            raise ValueError(
                f"line {number}, '{brief(line)}', is not a section, a node or a link of a graph "
                f"with at most {MOST_NODES:,} nodes"
            ) from None
    return structures


def _nodes(count: int) -> Structure:
    if count > MOST_NODES:
        raise ValueError
    return Structure(dict.fromkeys(map(str, range(1, count + 1))))


def _add_pajek_line(
    structure: Structure, section: str, cells: list[str], row: int, first_mode: int
) -> None:
    """A two-mode matrix has a row for the `first_mode` nodes, and a column for the others."""
    first, one_way = cells[0], not section.startswith("edges")
    if section == "vertices":
        if (node := str(int(first))) not in structure.labels:
            raise ValueError
        structure.labels[node] = cells[1].strip('"') if len(cells) > 1 else None
        return
    if section == "matrix":
        before = len(structure.labels) - len(cells)
        if before and not row <= before == first_mode:
            raise ValueError
        first, one_way = str(row), not before
        others = [str(i) for i, cell in enumerate(cells, before + 1) if float(cell)]
    elif section in ("edges", "arcs"):
        first, others = (cells[1], [cells[2]]) if first.endswith(":") else (first, [cells[1]])
    elif section in _PAJEK_LINKS:
        others = cells[1:]
    else:
        raise ValueError
    for other in others:
        structure.add_link(str(int(first)), str(abs(int(other))), one_way)


PAJEK = GraphFormat(
    "pajek",
    r"(?i)(\s|%.*)*+\*(vertices|network|partition|vector|permutation|cluster)",
    (),
    read_pajek,
)
