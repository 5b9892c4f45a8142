"""METIS's files, whose nodes are numbered from 1."""

from pathlib import Path

import numpy as np
import scipy.sparse

from raydomd.base.files import read_text
from raydomd.formats.format import FileHead, GraphFormat


def read_metis(path: Path) -> scipy.sparse.csr_array:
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
    matrix = scipy.sparse.csr_array((np.ones(len(targets)), (sources, targets)), (n, n))
    return matrix + matrix.T


def _is_metis(start: FileHead) -> bool:
    """Edge lists end in .graph too, but do not start with the count of their lines."""
    header, *lines = _metis_lines(start.path) if start.suffix == ".graph" else [""]
    filled = sum(bool(line.strip()) for line in lines)
    count = "".join(header.split()[:1])
    return count.isdecimal() and len(count) < 12 and filled <= int(count) <= len(lines)


def _metis_lines(path: Path) -> list[str]:
    lines = read_text(path).lstrip().split("\n")
    return [line for line in lines if not line.startswith("%")] or [""]


METIS = GraphFormat("metis", _is_metis, (".metis",), read_metis)
