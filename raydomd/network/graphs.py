"""Graphs as sparse adjacency matrices. Entry [i, j] means that i hears from j."""

from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError

Sparse: TypeAlias = scipy.sparse.csr_array

MOST_LINKS = 200_000_000


def check_links(links: float) -> None:
    if links > MOST_LINKS:
        raise InputError(
            f"This graph would have about {links:,.0f} links, and the limit is {MOST_LINKS:,}. "
            'Use fewer learners or a sparser graph, such as network.graph = "random-regular".'
        )


def adjacency(n: int, sources: Array, targets: Array, *, directed: bool = False) -> Sparse:
    """Ones between the named pairs. Self-loops and repeats are left out."""
    apart = sources != targets
    sources, targets = sources[apart].astype(np.int64), targets[apart].astype(np.int64)
    # Sorting keeps to the cache, where scattering into rows would not.
    pairs = targets << 32 | sources
    pairs = pairs if directed else np.append(pairs, sources << 32 | targets)
    pairs.sort()
    pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]]
    starts = np.append(0, np.cumsum(np.bincount(pairs >> 32, minlength=n))).astype(np.int32)
    return Sparse((np.ones(len(pairs)), pairs.astype(np.int32), starts), (n, n))


def within_radius(positions: Array, radius: float) -> Sparse:
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(positions)
    check_links(tree.count_neighbors(tree, radius))
    return adjacency(len(positions), *tree.query_pairs(radius, output_type="ndarray").T)


def is_symmetric(matrix: Sparse) -> bool:
    other = matrix.T.tocsr(copy=True)
    if np.array_equal(matrix.indptr, other.indptr) and np.array_equal(
        matrix.indices, other.indices
    ):
        other.data -= matrix.data  # which spares a large matrix two more copies
    else:
        other = matrix - other
    return bool(np.abs(other.data, out=other.data).max(initial=0) <= 1e-16)


def components(matrix: Sparse) -> Array:
    """Each node's group, within which all can reach each other."""
    return np.asarray(connected_components(matrix, connection="strong")[1])


def is_connected(matrix: Sparse, two_way: bool = False) -> bool:
    if two_way:  # then one search will do
        return bool(
            len(breadth_first_order(matrix, 0, return_predecessors=False)) == matrix.shape[0]
        )
    return not components(matrix).any()


def union(matrices: list[Sparse]) -> Sparse:
    """Added in pairs, so that many graphs cost no more than their links."""
    half = len(matrices) // 2
    return union(matrices[:half]) + union(matrices[half:]) if half else matrices[0]


def require_connected(matrix: Sparse, source: str, fix: str) -> None:
    sizes = sorted(np.bincount(components(matrix)).tolist(), reverse=True)
    if len(sizes) > 1:
        shown = ", ".join(f"{size:,}" for size in sizes[:8]) + (", ..." if len(sizes) > 8 else "")
        raise InputError(
            f"{source} is disconnected: it has {len(sizes):,} components, of {shown} nodes, so "
            f"the learners could never agree. {fix}"
        )
