"""Fused consensus: all K steps at once, in the way that the planner finds cheapest."""

from collections import defaultdict
from itertools import pairwise
from typing import Protocol

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut
from raydomd.consensus.dense_power import DensePower
from raydomd.consensus.exchange import Communication, Layout, Send, even_bounds
from raydomd.consensus.low_rank import mix_low_rank
from raydomd.consensus.mixer import Mixer
from raydomd.consensus.planner import Choice, Way, choose
from raydomd.network.topology import Topology

# Columns cross between blocks a slab at a time, so the object store reuses the same few pages.
SLAB_BYTES = 32 << 20
MOST_CHOICES_KEPT = 16


class Power(Protocol):
    def apply(self, values: Array, steps: int) -> None: ...


class FusedMixer(Mixer):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._powers: dict[int, dict[tuple[Way, int], Power]] = defaultdict(dict)
        self._choices: dict[int, dict[tuple[int, ...], Choice]] = defaultdict(dict)

    def mix(self, topology: Topology, values: Array, steps: int) -> Communication[None]:
        if not steps or not topology.links:
            return
        sizes, choices = (steps, values.shape[1], values.itemsize), self._choices[topology.key]
        if sizes not in choices:
            if len(choices) >= MOST_CHOICES_KEPT:
                choices.clear()
            choices[sizes] = choose(topology, *sizes)
        choice = choices[sizes]
        if choice.way == "low-rank":
            for own in self._each(values):
                yield from mix_low_rank(topology.modes, choice.rank, self.layout, own, steps)
            return
        power = self._power(topology, choice.way, values.dtype)
        if self.layout.blocks == 1:
            power.apply(self._each(values), steps)
            return
        per_block = max(32, SLAB_BYTES // (topology.learners * values.itemsize) // 32 * 32)
        for own in self._each(values):
            for slab in cut(values.shape[1], per_block * self.layout.blocks):
                yield from self._mix_by_columns(power, own[:, slab], steps)

    def _mix_by_columns(self, power: Power, slab: Array, steps: int) -> Communication[None]:
        """Trade rows for columns, so that each block mixes some columns of all learners."""
        layout, me = self.layout, self.layout.index
        bounds = pairwise(even_bounds(slab.shape[1], layout.blocks))
        shares = {block: slab[:, a:b] for block, (a, b) in enumerate(bounds) if b > a}
        inbox = yield Send({block: share for block, share in shares.items() if block != me})
        mixed = {}
        if me in shares:
            inbox[me] = shares[me]
            columns = np.concatenate([inbox.pop(block) for block in range(layout.blocks)])
            columns = np.ascontiguousarray(columns)
            power.apply(columns[None], steps)
            mixed = {block: columns[layout.rows(block)] for block in range(layout.blocks)}
            shares[me][...] = mixed.pop(me)
        inbox = yield Send(mixed)
        for block, share in inbox.items():
            shares[block][...] = share

    def _power(self, topology: Topology, way: Way, dtype: np.dtype[np.floating]) -> Power:
        known, key = self._powers[topology.key], (way, dtype.itemsize)
        if key not in known:
            if way == "dense-power":
                known[key] = DensePower(topology, dtype)
            else:
                from raydomd.consensus.tiled_sparse import TiledSparse  # Numba is slow to import

                known[key] = TiledSparse(topology, dtype)
        return known[key]

    def forget(self, key: int) -> None:
        super().forget(key)
        self._powers.pop(key, None)
        self._choices.pop(key, None)
