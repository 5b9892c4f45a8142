"""The eigenpairs of a symmetric mixing matrix that outlast many steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.network.graphs import Sparse
from raydomd.network.lanczos import Operator
from raydomd.network.spectrum import DENSE_UP_TO, SHIFT, inverse, leading
from raydomd.network.topology import Modes, Topology

MOST_MODES = 96
BATCHES = (16, 48, 16, 15)
MOST_PROBING_STEPS = 2000


class ModesWanted(NamedTuple):
    least_steps: int  # those that outlast this many are found,
    usual_steps: int  # unless too many outlast even this
    rounding: float


def with_slow_modes(
    topology: Topology, wanted: ModesWanted, guess: Array | None = None
) -> Topology:
    if not (topology.symmetric and 0.9 < topology.contraction < 1):
        return topology
    if _survivors(topology.weights, wanted.usual_steps, wanted.rounding) > 2 * MOST_MODES:
        return topology
    above = wanted.rounding ** (1 / max(wanted.least_steps, 1))
    return replace(topology, modes=slow_modes(topology, above, guess))


def _survivors(weights: Sparse, steps: int, rounding: float) -> float:
    """Roughly. Each keeps most of its share of a random vector's squared length for a while."""
    vector = generator(0, "probe").normal(size=weights.shape[0])
    probing = round(steps / (-2 * np.log(rounding)))
    if probing > MOST_PROBING_STEPS:  # so slow a graph is worth the attempt
        return 0.0
    for _ in range(probing):
        vector = weights @ vector
    return float(vector @ vector)


def slow_modes(topology: Topology, above: float = 0.0, guess: Array | None = None) -> Modes:
    """Up to MOST_MODES, from both ends of the spectrum. Those below `above` need not be found."""
    weights, n = topology.weights, topology.learners
    constant = np.full((n, 1), n**-0.5)
    if n <= DENSE_UP_TO:
        # The constant vector is moved to −2, to be told from its near neighbours and dropped.
        values, vectors = np.linalg.eigh(weights.toarray() - 3 / n)
        values, vectors, rest = values[1:], vectors[:, 1:], 0.0
    else:
        vectors, rest = _upper_end(weights, constant, above, guess)
        if -topology.least > rest:
            lower, lower_rest = _upper_end(-weights, np.hstack([constant, vectors]), above, None)
            vectors, rest = np.hstack([vectors, lower]), max(rest, lower_rest)
        values = (vectors * (weights @ vectors)).sum(axis=0)
    order = np.argsort(-np.abs(values), kind="stable")
    rest = max(rest, np.abs(values[order[MOST_MODES - 1 :]]).max(initial=0))
    kept = order[: MOST_MODES - 1]
    return Modes(np.append(1.0, values[kept]), np.hstack([constant, vectors[:, kept]]), float(rest))


def _upper_end(
    matrix: Sparse, known: Array, above: float, guess: Array | None
) -> tuple[Array, float]:
    """Leading eigenvectors beside `known`, and the largest eigenvalue still left out.

    Lanczos iteration can miss copies of a repeated eigenvalue, so each batch starts afresh with
    the earlier ones taken out, and what remains is measured from a random start.
    """
    n, solve, found = matrix.shape[0], inverse(matrix), known
    for count in BATCHES:
        try:
            batch = leading(_deflated(solve, found), n, count, 1e-13, 30, found.shape[1], guess)[1]
        except ArpackNoConvergence as partly:
            batch = partly.eigenvectors
        found = np.hstack([found, np.linalg.qr(batch - found @ (found.T @ batch)).Q])
        inverse_gap = leading(_deflated(solve, found), n, 1, 1e-3, draw=0)[0][0] * (1 + 2e-3)
        rest, guess = max(0.0, 1 + SHIFT - 1 / inverse_gap), None
        if rest <= above:
            break
    return found[:, known.shape[1] :], rest


def _deflated(apply: Operator, known: Array) -> Operator:
    def without_known(vector: Array) -> Array:
        image = apply(vector - known @ (known.T @ vector))
        return np.asarray(image - known @ (known.T @ image))

    return without_known
