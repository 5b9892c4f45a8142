"""Mixing weights: made for a graph, or checked where the user gives them."""

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.network.graphs import Sparse, is_symmetric
from raydomd.network.settings import NetworkSettings, WeightRule
from raydomd.network.spectrum import least_eigenvalue, second_singular_value

# Wide enough for weights that were saved as float32 or with seven digits.
SUM_TOLERANCE = 1e-6


def weigh(graph: Sparse, rule: WeightRule | None, two_way: bool = False) -> Sparse:
    """By default Metropolis weights, or out-degree weights if some link is one-way.

    `two_way` spares the test, where all links are known to be so.
    """
    n, degrees = graph.shape[0], np.diff(graph.indptr)
    two_way = two_way or is_symmetric(graph)
    rule = rule or ("metropolis" if two_way else "out-degree")
    if rule in ("out-degree", "in-degree", "sinkhorn"):
        looped = (graph + scipy.sparse.eye_array(n)).tocsr()
        if rule == "sinkhorn":
            return sinkhorn(looped)
        sums = looped.sum(axis=0) if rule == "out-degree" else looped.sum(axis=1)[:, None]
        return (looped / sums).tocsr()
    if not two_way:
        raise InputError(
            f'network.weights = "{rule}" needs every link to run both ways. For one-way links use '
            '"sinkhorn", or "out-degree" with push-sum.'
        )
    if rule == "max-degree":
        return with_diagonal(graph, graph.data / (1 + degrees.max()))
    if rule == "best-constant":
        return with_diagonal(graph, graph.data * _best_constant(graph))
    larger_degree = np.maximum(np.repeat(degrees, degrees), degrees[graph.indices])
    return with_diagonal(graph, (0.5 if rule == "lazy-metropolis" else 1) / (1 + larger_degree))


def _best_constant(graph: Sparse) -> float:
    """2 / (λ₂ + λₙ) of the Laplacian, lowered where it would leave a learner a negative weight."""
    most = int(np.diff(graph.indptr).max())
    if not most:
        return 0.0
    lazy = with_diagonal(graph, graph.data / (2 * most))  # I − L / (2 · most), so none is negative
    second = 2 * most * (1 - second_singular_value(lazy, symmetric=True))
    return min(2 / (second + 2 * most * (1 - least_eigenvalue(lazy))), 1 / most)


def with_diagonal(graph: Sparse, on_edges: Array) -> Sparse:
    """Each learner keeps the weight that it does not give to a neighbour."""
    shared = Sparse((on_edges, graph.indices, graph.indptr), shape=graph.shape)
    return (shared + scipy.sparse.diags_array(np.maximum(1 - shared.sum(axis=1), 0))).tocsr()


def checked_weights(matrix: Sparse, source: str, settings: NetworkSettings) -> Sparse:
    """The user's matrix, with its sums' rounding evened out.

    If it is directed, or a rule's name says so, either its rows or its columns may have any sum.
    """
    fix = 'Correct the weights, or if it only marks links, set network.weights = "metropolis".'
    entries = matrix.tocoo()
    wrong = np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= -1e-15)))
    if len(wrong):
        row, column, value = entries.row[wrong[0]], entries.col[wrong[0]], entries.data[wrong[0]]
        raise InputError(
            f"{source} is not doubly stochastic: entry [{row}, {column}] is {value:g}, and "
            f"weights must be numbers from 0 to 1. {fix}"
        )
    sums = {"row": matrix.sum(axis=1), "column": matrix.sum(axis=0)}
    off = [name for name, each in sums.items() if np.abs(each - 1).max() > SUM_TOLERANCE]
    free = {"out-degree": ["row"], "in-degree": ["column"]}.get(settings.weights or "")
    if off and not (off == free or (settings.directed and len(off) == 1)):
        worst = int(np.abs(sums[off[0]] - 1).argmax())
        if len(off) == 1:
            fix += " For an algorithm that allows such weights, set network.directed = true."
        raise InputError(
            f"{source} is not doubly stochastic: {off[0]} {worst} sums to "
            f"{sums[off[0]][worst]:.9g}, and every row and column must sum to 1. {fix}"
        )
    matrix = matrix.maximum(0).tocsr()
    return matrix if off else sinkhorn(matrix)


def sinkhorn(matrix: Sparse) -> Sparse:
    """Scale rows and columns until they sum to 1. A symmetric matrix stays symmetric."""
    symmetric = is_symmetric(matrix)
    left = right = np.ones(matrix.shape[0])
    rounding = 1e-15 * max(10, np.diff(matrix.indptr).max())  # of summing the longest row
    for _ in range(10_000):
        rows, columns = left * (matrix @ right), right * (matrix.T @ left)
        if (error := max(np.abs(rows - 1).max(), np.abs(columns - 1).max())) < rounding:
            break
        left = left / np.sqrt(rows)
        right = left if symmetric else right / np.sqrt(columns)
    if not error < SUM_TOLERANCE:
        raise InputError(
            "Sinkhorn scaling did not settle on doubly stochastic weights for this graph. Leave "
            'network.directed out, or use network.weights = "out-degree" with push-sum.'
        )
    scales = np.repeat(left, np.diff(matrix.indptr)) * right[matrix.indices]
    return Sparse((matrix.data * scales, matrix.indices, matrix.indptr), shape=matrix.shape)
