"""Wᴷ across blocks: they trade rows for columns, mix some columns each, and trade back."""

from itertools import pairwise
from typing import Protocol

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.recycling import recycled
from raydomd.base.threads import cut
from raydomd.consensus.exchange import Communication, Layout, Send, even_bounds

# Columns cross between blocks a slab at a time, so the object store reuses the same few pages.
SLAB_BYTES = 48 << 20


class Power(Protocol):
    def apply(self, values: Array, steps: int) -> None: ...


def slabs(learners: int, width: int, itemsize: int, blocks: int) -> list[slice]:
    return cut(width, max(32, SLAB_BYTES // (learners * itemsize) // 32 * 32) * blocks)


def mix_by_columns(power: Power, layout: Layout, values: Array, steps: int) -> Communication[None]:
    for some in slabs(layout.bounds[-1], values.shape[1], values.itemsize, layout.blocks):
        yield from _mix_slab(power, layout, values[:, some], steps)


def _mix_slab(power: Power, layout: Layout, slab: Array, steps: int) -> Communication[None]:
    bounds = pairwise(even_bounds(slab.shape[1], layout.blocks))
    shares = {block: slab[:, a:b] for block, (a, b) in enumerate(bounds) if b > a}
    own = shares.pop(layout.index, slab[:, :0])
    columns = recycled((layout.bounds[-1], own.shape[1]), own.dtype, "columns")
    parts = {block: columns[layout.rows(block)] for block in range(layout.blocks)}
    inbox = yield Send(shares)
    np.copyto(kept := parts.pop(layout.index), own)
    for block in inbox:
        parts[block][...] = inbox[block]
    if own.size:
        power.apply(columns[None], steps)
    inbox = yield Send(parts if own.size else {})
    own[...] = kept
    for block in inbox:
        shares[block][...] = inbox[block]
