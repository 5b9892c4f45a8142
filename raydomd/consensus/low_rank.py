"""Wᴷ of a symmetric matrix through the few eigenpairs that outlast K steps."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads
from raydomd.consensus.exchange import Communication, Layout
from raydomd.network.topology import Modes


def mix_low_rank(
    modes: Modes, rank: int, layout: Layout, values: Array, steps: int
) -> Communication[None]:
    """Blocks need only add up their [rank, width] coefficients."""
    vectors = modes.vectors[layout.rows(layout.index), :rank].astype(values.dtype)
    chunks = cut(values.shape[1], max(256, CHUNK_ELEMENTS // len(values)))
    # The last row counts negative entries, to tell which columns have none in any block.
    summary = np.empty((rank + 1, values.shape[1]), values.dtype)

    def summarise(columns: slice) -> None:
        summary[:rank, columns] = vectors.T @ values[:, columns]
        summary[rank, columns] = values[:, columns].min(axis=0) < 0

    in_threads(summarise, chunks)
    total = yield from layout.total(summary)
    decayed = (vectors * modes.values[:rank] ** steps).astype(values.dtype)

    def rebuild(columns: slice) -> None:
        # An average of non-negative numbers must not round to below zero: entropy needs that.
        floor = np.where(total[rank, columns] > 0, -np.inf, 0).astype(values.dtype)
        np.maximum(decayed @ total[:rank, columns], floor, out=values[:, columns])

    in_threads(rebuild, chunks)
