"""The two ends of a symmetric operator's spectrum, by Lanczos's recurrence on three vectors."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.blas import daxpy

from raydomd.base.arrays import Array
from raydomd.base.threads import cut, in_threads, thread_count
from raydomd.network.graphs import Sparse

Operator = Callable[[Array], Array]

FEWEST_ENTRIES_TO_SHARE = 1 << 20
FAILURE_CHANCE = 1e-7


@dataclass(frozen=True)
class Ends:
    steps: int
    values: Array  # the least and the largest found so far; the true ones lie further out
    residuals: Array  # an eigenvalue is within this of each, and mostly within about its square
    margin: float  # the true ends are no further out than this, if the start was random


def ends(apply: Operator, start: Array) -> Iterator[Ends]:
    """Ever better estimates, on the vectors that sum to 0.

    The basis is not kept orthogonal. That only adds copies of eigenvalues that have converged.
    """
    n, here = len(start), start - start.mean()
    here, before = here / np.linalg.norm(here), np.zeros(n)
    diagonal: list[float] = []
    beside: list[float] = []
    length, due = 0.0, 4
    while True:
        ahead = daxpy(before, apply(here), a=-length)
        diagonal.append(float(ahead @ here))
        ahead = daxpy(here, ahead, a=-diagonal[-1])
        if abs(mean := ahead.mean()) * math.sqrt(n) > 1e-13 * abs(
            length
        ):  # rounding has let it grow
            ahead -= mean
        length, steps = float(np.linalg.norm(ahead)), len(diagonal)
        is_exhausted = length <= 1e-11 * max(map(abs, [diagonal[0], diagonal[-1], *beside[-1:]]))
        if steps >= due or is_exhausted:
            due = steps + max(4, min(steps // 4, 32), steps // 50)
            pairs = [
                eigh_tridiagonal(diagonal, beside, select="i", select_range=(index, index))
                for index in (0, steps - 1)
            ]
            values = np.array([value[0] for value, _ in pairs])
            residuals = length * np.abs([vector[-1, 0] for _, vector in pairs])
            # Kuczyński and Woźniakowski's bound, as a share of the whole range.
            share = (math.log(1.65 * math.sqrt(n) / FAILURE_CHANCE) / (2 * steps - 1)) ** 2
            margin = share / (1 - 2 * share) * float(np.ptp(values)) if share < 0.4 else math.inf
            yield Ends(steps, values, residuals, 1e-9 if is_exhausted else margin)
        if is_exhausted:
            return
        ahead *= 1 / length
        before, here = here, ahead
        beside.append(length)


def product_with(matrix: Sparse) -> Operator:
    """Shared between threads where that pays. Each row's sum is the same either way."""
    n, threads = matrix.shape[0], thread_count()
    if matrix.nnz < FEWEST_ENTRIES_TO_SHARE or threads == 1:
        return lambda vector: np.asarray(matrix @ vector)
    shares = cut(n, -(-n // threads))
    blocks = {rows.start: matrix[rows] for rows in shares}

    def apply(vector: Array) -> Array:
        image = np.empty(n)

        def multiply(rows: slice) -> None:
            image[rows] = blocks[rows.start] @ vector

        in_threads(multiply, shares)
        return image

    return apply
