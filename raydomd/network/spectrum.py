"""σ₂ and the range of a mixing matrix's spectrum, without making a large one dense."""

from typing import Literal

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.network.graphs import Sparse, is_connected, is_symmetric
from raydomd.network.lanczos import Ends, Operator, ends, product_with
from raydomd.network.topology import Modes, Topology

DENSE_UP_TO = 400
# Above this σ₂, plain Lanczos iteration may be too slow.
SLOW_SIGMA2 = 0.97
FIRST_STEPS, MOST_STEPS = 60, 6000  # before a long graph is factorised, and before any is
TOLERANCE = 1e-7  # on a residual; the eigenvalue's error is about its square
# Keeps the shifted matrix invertible, and is below the gap of a ring of a million.
SHIFT = 1e-12


def analyse(
    weights: Sparse, key: int, guess: Array | None = None, connected: bool = False
) -> Topology:
    """`guess` is a vector that mixes slowly, and `connected` may say that no check is needed."""
    is_tidy = weights.has_canonical_format and weights.data.all()
    weights = Sparse(weights, dtype=np.float64, copy=not is_tidy)
    if not is_tidy:
        weights.sum_duplicates()
        weights.eliminate_zeros()
    weights.indices = weights.indices.astype(np.int32, copy=False)
    weights.indptr = weights.indptr.astype(np.int32, copy=False)
    n, symmetric, diagonal = weights.shape[0], is_symmetric(weights), weights.diagonal()
    links = int(weights.nnz - np.count_nonzero(diagonal))
    sigma2, least, most = None, -1.0, 1.0
    sums: Literal["both", "columns", "rows"] = "both"
    if np.abs(weights @ np.ones(n) - 1).max() >= 1e-5:
        sums = "columns"
    elif not symmetric and np.abs(np.ones(n) @ weights - 1).max() >= 1e-5:
        sums = "rows"
    else:
        sigma2 = 1.0
        if _mixes(weights, diagonal, connected):
            sigma2, least = _spectrum(weights, symmetric, guess)
        # Gershgorin's bound, and room for σ₂'s own error.
        most = sigma2 + min(1e-9, (1 - sigma2) / 1e3)
        least = max(least, -most, 2 * float(diagonal.min()) - 1)
    constant = np.full((n, 1), n**-0.5)
    average = Modes(np.ones(1), constant, rest=1.0 if sigma2 is None else sigma2)
    least = min(least, most - 1e-3)
    return Topology(key, weights, sigma2, symmetric, links, average, least, most, sums)


def second_singular_value(weights: Sparse, symmetric: bool) -> float:
    return (
        _spectrum(weights, symmetric, None)[0]
        if _mixes(weights, weights.diagonal(), False)
        else 1.0
    )


def _spectrum(weights: Sparse, symmetric: bool, guess: Array | None) -> tuple[float, float]:
    """σ₂, and for a symmetric matrix a bound below its eigenvalues."""
    n = weights.shape[0]
    if n <= DENSE_UP_TO:
        apart = weights.toarray() - 1 / n
        if not symmetric:
            return float(np.linalg.norm(apart, 2)), -1.0
        values = np.linalg.eigvalsh(apart)
        return float(np.abs(values).max()), float(values[0]) - 1e-12
    if weights.nnz == n * n and np.ptp(weights.data) < 1e-14:  # the plain average
        return 0.0, 0.0
    forth = product_with(weights)
    back = forth if symmetric else product_with(weights.T.tocsr())
    start, is_long = generator(0, "lanczos").normal(size=n), None
    for found in ends(forth if symmetric else lambda vector: back(forth(vector)), start):
        size, least = float(np.abs(found.values).max()), found.values[0] - found.margin
        if _has_settled(found):
            break
        if size > SLOW_SIGMA2 and found.steps >= FIRST_STEPS:
            is_long = _is_long(weights) if is_long is None else is_long
            if is_long or found.steps >= MOST_STEPS:
                matrices = [weights] if symmetric else [weights.T @ weights]
                if symmetric and max(least, 2 * weights.diagonal().min() - 1) < -size:
                    matrices.append(-weights)
                size = max(map(_largest_by_inversion, matrices, (_near(guess, start), start)))
                break
    return min(size if symmetric else size**0.5, 1 - 1e-15), float(least)


def _near(guess: Array | None, noise: Array) -> Array:
    """The noise leaves no eigenvector out."""
    return noise if guess is None else guess + 1e-2 * guess.std() * noise


def _has_settled(found: Ends) -> bool:
    """The end of larger size has converged, and the other one cannot pass it."""
    sizes = np.abs(found.values)
    tolerance = min(TOLERANCE, 1e-4 * (1 - sizes.max()))  # K depends on the distance from 1
    is_clear = (found.residuals <= tolerance) | (sizes + 2 * found.residuals < sizes.max())
    return bool(is_clear.all())


def _largest_by_inversion(matrix: Sparse, start: Array) -> float:
    for found in ends(inverse(matrix), start):
        if found.residuals[1] <= TOLERANCE * found.values[1] or found.steps >= MOST_STEPS:
            break
    return float(1 + SHIFT - 1 / found.values[1])


def least_eigenvalue(weights: Sparse, tolerance: float = 1e-5) -> float:
    """Of a symmetric matrix. The tolerance matters for large ones only."""
    if weights.shape[0] <= DENSE_UP_TO:
        return float(np.linalg.eigvalsh(weights.toarray())[0])
    return 2 - float(leading(lambda v: 2 * v - weights @ v, weights.shape[0], 1, tolerance)[0][0])


def _mixes(weights: Sparse, diagonal: Array, connected: bool) -> bool:
    """σ₂ is exactly 1 when rows and columns, joined by the weights, fall apart."""
    if diagonal.all():
        return connected or is_connected(weights)
    return is_connected(scipy.sparse.block_array([[None, weights], [weights.T, None]]))


def _is_long(weights: Sparse) -> bool:
    """Graphs of long paths, such as grids, are slow for Lanczos but cheap to factorise."""
    hops = dijkstra(weights, indices=0, unweighted=True)
    return bool(hops.max() > weights.shape[0] ** (1 / 3))


def inverse(matrix: Sparse) -> Operator:
    """Solves with I − matrix, which turns eigenvalues near 1 into well separated large ones."""
    shifted = (1 + SHIFT) * scipy.sparse.eye_array(matrix.shape[0]) - matrix
    options = {"SymmetricMode": True}
    factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    solve: Operator = factors.solve
    return solve


def leading(
    apply: Operator,
    n: int,
    count: int,
    tolerance: float = 1e-10,
    restarts: int | None = None,
    draw: int = 1,
    guess: Array | None = None,
) -> tuple[Array, Array]:
    random = generator(0, "lanczos", draw)
    values, vectors = eigsh(
        LinearOperator((n, n), matvec=apply, dtype=np.float64),
        count,
        which="LA",
        v0=_near(guess, random.normal(size=n)),
        tol=tolerance,
        maxiter=restarts,
        rng=random,
    )
    return values, vectors
