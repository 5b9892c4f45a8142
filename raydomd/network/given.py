"""Networks that the user supplies: graphs or weight matrices, from Python or from a file."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from raydomd.base.errors import InputError, counted
from raydomd.network.graphs import Sparse, adjacency, components, require_connected, union
from raydomd.network.settings import NetworkSettings
from raydomd.network.weights import SUM_TOLERANCE, checked_weights, weigh


@dataclass(frozen=True)
class GivenNetwork:
    matrices: list[Sparse]
    weighted: bool  # whether they hold mixing weights, and not just links
    nodes: list[str] | None = None
    remarks: tuple[str, ...] = ()  # what was made of the file, to tell the user
    used: tuple[str, ...] = ()  # the keys of [network] that its reading depended on

    def noting(self, *remarks: str, used: Iterable[str] = ()) -> "GivenNetwork":
        return replace(self, remarks=(*self.remarks, *remarks), used=(*self.used, *used))


def node_order(nodes: Iterable[Any]) -> list[Any]:
    """Learners follow the nodes' numbers if all have one, and else their first appearance."""
    distinct = list(dict.fromkeys(nodes))
    numbered = all(
        str(node).removeprefix("-").isdecimal() and len(str(node)) < 400 for node in distinct
    )
    return sorted(distinct, key=int) if numbered else distinct


def from_entries(matrices: list[Sparse], directed: bool, nodes: list[str] | None) -> GivenNetwork:
    """A link wherever there is an entry. Rows send and columns receive, as in an edge list."""
    graphs = [adjacency(each.shape[0], *each.nonzero(), directed=directed) for each in matrices]
    return GivenNetwork(graphs, False, nodes)


def as_links_if_ruled(given: GivenNetwork, settings: NetworkSettings) -> GivenNetwork:
    """Matrices that cannot be mixing weights are graphs, if network.weights names a rule."""
    if not (given.weighted and settings.weights):
        return given
    axis = int(settings.weights == "in-degree")
    if all(np.abs(each.sum(axis=axis) - 1).max() <= SUM_TOLERANCE for each in given.matrices):
        return given
    return from_entries(given.matrices, settings.directed, given.nodes).noting(used=given.used)


def from_python(network: Any, directed: bool, source: str) -> GivenNetwork:
    """One graph or matrix, a list of them, or an array [P, n, n]."""
    members = _members(network, source)
    if not all(_is_graph(member) for member in members):
        return GivenNetwork([_matrix(member, source) for member in members], weighted=True)
    nodes = node_order(members[0])
    if not nodes or any(set(graph) != set(nodes) for graph in members):
        raise InputError(f"The graphs of {source} must all have the same nodes, at least one.")
    number, graphs = {node: index for index, node in enumerate(nodes)}, []
    for graph in members:
        pairs = np.array([(number[u], number[v]) for u, v in graph.edges()], int).reshape(-1, 2)
        graphs.append(adjacency(len(nodes), *pairs.T, directed=directed and graph.is_directed()))
    return GivenNetwork(graphs, False, [*map(str, nodes)])


def finished(given: GivenNetwork, settings: NetworkSettings, source: str) -> GivenNetwork:
    """Mixing weights, checked to be connected as the settings ask."""
    matrices, nodes = given.matrices, given.nodes
    if len(sizes := sorted({matrix.shape[0] for matrix in matrices})) > 1:
        raise InputError(f"{source} mixes networks of sizes {sizes}. Give them all one size.")
    names = [f"Graph {index + 1} of {source}" for index in range(len(matrices))]
    names = names if len(names) > 1 else [source.replace("the network", "The network")]
    if given.weighted:
        pairs = zip(matrices, names, strict=True)
        matrices = [checked_weights(matrix, name, settings) for matrix, name in pairs]
    if settings.largest_component:
        group = components(union(matrices))
        kept = np.flatnonzero(group == np.bincount(group).argmax())
        matrices = [matrix[kept][:, kept] for matrix in matrices]
        given = given.noting(
            f"{counted(len(group) - len(kept), 'node')} outside the largest component left out"
        )
        nodes = [nodes[index] if nodes else str(index) for index in kept]
    whole = names[0] if len(names) == 1 else f"Even taken together, {source}"
    require_connected(
        union(matrices), whole, "Set network.largest_component = true to keep the largest."
    )
    if settings.connectivity == "each" and len(matrices) > 1:
        fix = 'Set network.connectivity = "joint" to accept graphs that connect only over time.'
        for matrix, name in zip(matrices, names, strict=True):
            require_connected(matrix, name, fix)
    if not given.weighted:
        matrices = [weigh(matrix, settings.weights, not settings.directed) for matrix in matrices]
        given = given.noting(used=["weights"])
    return replace(given, matrices=matrices, weighted=True, nodes=nodes)


def _is_graph(item: Any) -> bool:
    """Whoever has a NetworkX graph has imported it, and the others need not wait for that."""
    return "networkx" in sys.modules and isinstance(item, sys.modules["networkx"].Graph)


def _members(network: Any, source: str) -> list[Any]:
    def is_whole(item: Any) -> bool:
        return _is_graph(item) or scipy.sparse.issparse(item)

    if is_whole(network):
        return [network]
    if isinstance(network, np.ndarray):
        return list(network) if network.ndim == 3 and len(network) else [network]
    if not isinstance(network, list | tuple) or not network:
        raise InputError(f"{source} must be a NetworkX graph, a weight matrix, or a list of them.")
    return list(network) if is_whole(network[0]) or np.ndim(network[0]) == 2 else [network]


def _matrix(member: Any, source: str) -> Sparse:
    fix = "Give [n, n] weights, or NetworkX graphs only."
    try:
        dense = not scipy.sparse.issparse(member)
        matrix = Sparse(np.asarray(member, float) if dense else member, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"A matrix of {source} is not a table of numbers. {fix}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"A matrix of {source} has the shape {list(matrix.shape)}. {fix}")
    return matrix
