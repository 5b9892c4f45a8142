"""The exact mean over all learners."""

import math

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads
from raydomd.consensus.exchange import Communication, Layout


def column_sums(stack: Array) -> Array:
    """Sums over the learners of [stack, learners, ...], in float64.

    Short runs of rows keep float32's error small.
    """
    flat = stack.reshape(*stack.shape[:2], math.prod(stack.shape[2:]))
    count, learners, width = flat.shape
    run = 4096 if flat.itemsize == 8 else 256
    ones, sums = np.ones(min(run, learners), flat.dtype), np.zeros((count, width))

    def add(columns: slice) -> None:
        for rows in cut(learners, run):
            sums[:, columns] += ones[: rows.stop - rows.start] @ flat[:, rows, columns]

    in_threads(add, cut(width, max(8192, CHUNK_ELEMENTS // max(learners, 1))))
    return sums.reshape(count, *stack.shape[2:])


def network_means(stack: Array, layout: Layout) -> Communication[Array]:
    """The means over the learners of all blocks."""
    return (yield from layout.total(column_sums(stack))) / layout.bounds[-1]
