"""A part of a topology that is small enough to keep and to draw."""

from typing import Any
from weakref import WeakKeyDictionary

import scipy.sparse

from raydomd.network.topology import Topology

MOST_NODES = 200
MOST_EDGES = 400

_sketched: WeakKeyDictionary[Topology, dict[str, Any]] = WeakKeyDictionary()


def sketch(topology: Topology) -> dict[str, Any]:
    if topology not in _sketched:
        _sketched[topology] = _sketch(topology)
    return _sketched[topology]


def _sketch(topology: Topology) -> dict[str, Any]:
    """All of a small graph; of a large one, the learners nearest the first."""
    weights, count = topology.weights, min(topology.learners, MOST_NODES)
    both_ways = weights if topology.is_two_way else (weights + weights.T).tocsr()
    nearest = _nearest(both_ways, count)
    while True:
        nodes = range(count) if count == topology.learners else nearest[:count]
        part = both_ways if count == topology.learners else both_ways[nodes][:, nodes]
        edges = scipy.sparse.triu(part, 1)
        if edges.nnz <= MOST_EDGES:
            return {
                "learners": topology.learners,
                "shown": len(nodes),
                "sigma2": topology.sigma2,
                "edges": [edges.row.tolist(), edges.col.tolist()],
            }
        count = count * 3 // 4


def _nearest(graph: scipy.sparse.csr_array, count: int) -> list[int]:
    """Breadth first. SciPy's search would go through all of a large graph."""
    found = {0}
    for node in (queue := [0]):
        for other in graph.indices[graph.indptr[node] : graph.indptr[node + 1]][
            : 2 * count
        ].tolist():
            if other not in found and len(found) < count:
                found.add(other)
                queue.append(other)
    return queue
