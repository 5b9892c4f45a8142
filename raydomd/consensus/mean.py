"""The exact mean over all learners."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads
from raydomd.consensus.exchange import Communication, Layout


def _column_sums(decisions: Array) -> Array:
    """The sum over learners, in float64. Short runs of rows keep float32's error small."""
    flat = decisions.reshape(len(decisions), -1)
    run = 4096 if flat.itemsize == 8 else 256
    ones, sums = np.ones(min(run, len(flat)), flat.dtype), np.zeros(flat.shape[1])

    def add(columns: slice) -> None:
        for rows in cut(len(flat), run):
            sums[columns] += ones[: rows.stop - rows.start] @ flat[rows, columns]

    in_threads(add, cut(flat.shape[1], max(8192, CHUNK_ELEMENTS // len(flat))))
    return sums.reshape(decisions.shape[1:])


def network_mean(values: Array, layout: Layout) -> Communication[Array]:
    """The mean over the learners of all blocks, in float64."""
    return (yield from layout.total(_column_sums(values))) / layout.bounds[-1]
