"""σ₂ and the slow eigenpairs of a mixing matrix, without making a large one dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, splu

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.network.graphs import Sparse, is_connected, is_symmetric
from raydomd.network.topology import Modes, Topology

DENSE_UP_TO = 400
MOST_MODES = 96
MOST_LEARNERS_FOR_LEAST = 20_000  # only the kernel for smaller networks gains by knowing it
# Above this σ₂, plain Lanczos iteration may be too slow.
SLOW_SIGMA2 = 0.97
# Keeps the shifted matrix invertible, and is below the gap of a ring of a million.
SHIFT = 1e-12


def analyse(weights: Sparse, key: int) -> Topology:
    weights = Sparse(weights, dtype=np.float64, copy=True)
    weights.sum_duplicates()
    weights.eliminate_zeros()
    weights.indices = weights.indices.astype(np.int32, copy=False)
    weights.indptr = weights.indptr.astype(np.int32, copy=False)
    symmetric = is_symmetric(weights)
    links = int(weights.nnz - np.count_nonzero(weights.diagonal()))
    n, rows_sum_to_one = weights.shape[0], np.abs(weights.sum(axis=1) - 1).max() < 1e-5
    sigma2 = second_singular_value(weights, symmetric) if rows_sum_to_one else None
    average = Modes(np.ones(1), np.full((n, 1), n**-0.5), rest=1.0 if sigma2 is None else sigma2)
    least = least_eigenvalue(weights, 1e-3) if symmetric and n <= MOST_LEARNERS_FOR_LEAST else None
    return Topology(key, weights, sigma2, symmetric, links, average, least)


def with_slow_modes(topology: Topology, steps: int) -> Topology:
    """The topology with more eigenpairs, if mixing for this many steps would repay the work."""
    n = topology.learners
    # Graphs that mix faster than this keep too many modes, and their factors fill in.
    if topology.symmetric and 0.9 < topology.contraction < 1 and steps > 5 * n**0.5:
        return replace(topology, modes=slow_modes(topology.weights))
    return topology


def second_singular_value(weights: Sparse, symmetric: bool) -> float:
    n = weights.shape[0]
    if n == 1:
        return 0.0
    if _never_mixes(weights):
        return 1.0
    if n <= DENSE_UP_TO:
        return float(np.linalg.norm(weights.toarray() - 1 / n, 2))
    if weights.nnz == n * n and np.ptp(weights.data) < 1e-14:  # the plain average
        return 0.0
    transposed = weights if symmetric else weights.T.tocsr()

    def squared(vector: Array) -> Array:
        image: Array = transposed @ (weights @ (vector - vector.mean()))
        return image

    rough = np.sqrt(abs(_leading(squared, n, 1, tolerance=1e-2)[0][0]))
    try:
        patience = None if rough < SLOW_SIGMA2 else 5 if _is_long(weights) else 300
        # The eigenvalue's error is about the square of this tolerance on the residual.
        vector = _leading(squared, n, 1, tolerance=1e-7, restarts=patience)[1]
    except ArpackNoConvergence:
        ends = [weights, -weights] if symmetric else [transposed @ weights]
        if symmetric and _most_negative(weights) < rough:
            ends.pop()
        constant = np.full((n, 1), n**-0.5)
        vector = np.hstack([_leading(_deflated(_inverse(end), constant), n, 1)[1] for end in ends])
    vector = vector - vector.mean(axis=0)
    stretch = np.linalg.norm(weights @ vector, axis=0) / np.linalg.norm(vector, axis=0)
    return min(float(stretch.max()), 1 - 1e-15)


def least_eigenvalue(weights: Sparse, tolerance: float = 1e-5) -> float:
    """Of a symmetric matrix. The tolerance matters for large ones only."""
    if weights.shape[0] <= DENSE_UP_TO:
        return float(np.linalg.eigvalsh(weights.toarray())[0])
    return 2 - float(_leading(lambda v: 2 * v - weights @ v, weights.shape[0], 1, tolerance)[0][0])


def slow_modes(weights: Sparse) -> Modes:
    """Up to MOST_MODES eigenpairs of a symmetric matrix, from both ends of its spectrum."""
    n = weights.shape[0]
    constant = np.full((n, 1), n**-0.5)
    if n <= DENSE_UP_TO:
        # The constant vector is moved to −2, to be told from its near neighbours and dropped.
        values, vectors = np.linalg.eigh(weights.toarray() - 3 / n)
        values, vectors, rest = values[1:], vectors[:, 1:], 0.0
    else:
        vectors, rest = _upper_end(weights, constant)
        if _most_negative(weights) > rest:
            lower, lower_rest = _upper_end(-weights, np.hstack([constant, vectors]))
            vectors, rest = np.hstack([vectors, lower]), max(rest, lower_rest)
        values = (vectors * (weights @ vectors)).sum(axis=0)
    order = np.argsort(-np.abs(values), kind="stable")
    rest = max(rest, np.abs(values[order[MOST_MODES - 1 :]]).max(initial=0))
    kept = order[: MOST_MODES - 1]
    return Modes(np.append(1.0, values[kept]), np.hstack([constant, vectors[:, kept]]), float(rest))


def _upper_end(matrix: Sparse, known: Array) -> tuple[Array, float]:
    """Leading eigenvectors beside `known`, and the largest eigenvalue still left out.

    Lanczos iteration can miss copies of a repeated eigenvalue, so each batch starts afresh with
    the earlier ones taken out, and the last only measures what remains.
    """
    n, solve, found = matrix.shape[0], _inverse(matrix), known
    for count in (MOST_MODES * 2 // 3, MOST_MODES // 6, MOST_MODES // 6 - 1):
        try:
            batch = _leading(_deflated(solve, found), n, count, 1e-13, 30, found.shape[1])[1]
        except ArpackNoConvergence as partly:
            batch = partly.eigenvectors
        found = np.hstack([found, np.linalg.qr(batch - found @ (found.T @ batch)).Q])
    inverse_gap = _leading(_deflated(solve, found), n, 1, 1e-3, draw=0)[0][0] * (1 + 2e-3)
    return found[:, known.shape[1] :], max(0.0, 1 + SHIFT - 1 / inverse_gap)


def _never_mixes(weights: Sparse) -> bool:
    """σ₂ is exactly 1 when rows and columns, joined by the weights, fall apart."""
    both_ways = scipy.sparse.block_array([[None, weights], [weights.T, None]])
    return not is_connected(weights if weights.diagonal().all() else both_ways)


def _is_long(weights: Sparse) -> bool:
    """Graphs of long paths, such as grids, are slow for Lanczos but cheap to factorise."""
    hops = dijkstra(weights, directed=False, indices=0, unweighted=True)
    return bool(hops.max() > weights.shape[0] ** (1 / 3))


def _most_negative(weights: Sparse) -> float:
    """Gershgorin's bound on how far below zero an eigenvalue can lie."""
    return float(1 - 2 * weights.diagonal().min())


def _inverse(matrix: Sparse) -> Callable[[Array], Array]:
    """Solves with I − matrix, which turns eigenvalues near 1 into well separated large ones."""
    shifted = (1 + SHIFT) * scipy.sparse.eye_array(matrix.shape[0]) - matrix
    options = {"SymmetricMode": True}
    factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    solve: Callable[[Array], Array] = factors.solve
    return solve


def _deflated(apply: Callable[[Array], Array], known: Array) -> Callable[[Array], Array]:
    def without_known(vector: Array) -> Array:
        image = apply(vector - known @ (known.T @ vector))
        return np.asarray(image - known @ (known.T @ image))

    return without_known


def _leading(
    apply: Callable[[Array], Array],
    n: int,
    count: int,
    tolerance: float = 1e-10,
    restarts: int | None = None,
    draw: int = 1,
) -> tuple[Array, Array]:
    random = generator(0, "lanczos", draw)
    values, vectors = eigsh(
        LinearOperator((n, n), matvec=apply, dtype=np.float64),
        count,
        which="LA",
        v0=random.normal(size=n),
        tol=tolerance,
        maxiter=restarts,
        rng=random,
    )
    return values, vectors
