"""Pajek's and METIS's files, whose nodes are numbered from 1. A malformed one raises ValueError."""

import re
from pathlib import Path

import numpy as np

from raydomd.base.errors import brief
from raydomd.base.files import read_text
from raydomd.network.given import GivenNetwork
from raydomd.network.graphs import MOST_NODES, adjacency
from raydomd.network.structure import Structure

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


def read_metis(path: Path) -> GivenNetwork:
    """After a line of counts, line i lists the neighbours of node i, perhaps with weights."""
    header, *lines = _metis_lines(path)
    counts = header.split()
    if not 2 <= len(counts) <= 4 or not all(map(str.isdecimal, counts)):
        raise ValueError("its first line must count the nodes and the links")
    n, links, form = int(counts[0]), int(counts[1]), f"{''.join(counts[2:3]):0>3}"
    if not 0 < n <= len(lines) or any(line.strip() for line in lines[n:]):
        raise ValueError(f"it counts {n:,} nodes, and must have a line for each")
    first = (form[0] == "1") + (form[1] == "1") * int(counts[3] if len(counts) > 3 else 1)
    rows = [np.array(line.split()[first :: 1 + (form[2] == "1")], int) for line in lines[:n]]
    sources, targets = np.repeat(np.arange(n), [*map(len, rows)]), np.concatenate(rows) - 1
    if len(targets) != 2 * links or not ((targets >= 0) & (targets < n)).all():
        raise ValueError(
            f"it counts {links:,} links, and must list each at both ends, by 1 to {n:,}"
        )
    return GivenNetwork([adjacency(n, sources, targets)], False, [*map(str, range(1, n + 1))])


def is_metis(path: Path) -> bool:
    """Edge lists end in .graph too, but do not start with the count of their lines."""
    header, *lines = _metis_lines(path)
    filled = sum(bool(line.strip()) for line in lines)
    count = "".join(header.split()[:1])
    return count.isdecimal() and len(count) < 12 and filled <= int(count) <= len(lines)


def _metis_lines(path: Path) -> list[str]:
    lines = read_text(path).lstrip().split("\n")
    return [line for line in lines if not line.startswith("%")] or [""]
