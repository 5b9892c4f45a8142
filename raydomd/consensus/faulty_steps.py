"""K consensus steps over an imperfect network. A step is

    xᵢ ← xᵢ + Σⱼ wᵢⱼ (what i hears from j − what i itself sends),   over the messages that arrive

A lost message's weight thus stays with the receiver, and learners that agree keep agreeing.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import hashed
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads, thread_count
from raydomd.consensus.exchange import Communication
from raydomd.consensus.fault_kernels import add_noise, draw_links, step_rows
from raydomd.consensus.planner import TILE_BYTES
from raydomd.consensus.vectors import aligned

if TYPE_CHECKING:
    from raydomd.consensus.faulty import FaultyRound


class FaultySteps:
    """The messages of the latest steps lie in a ring of slots, each with a row for all heard."""

    def __init__(
        self, network: "FaultyRound", mix: int, values: Array, past: Array | None, compress: bool
    ) -> None:
        """`past` is what was sent in earlier steps, as [learners, age, width]."""
        self.network, self.moment, self.width = network, (network.t, mix), values.shape[1]
        self.faults, routes, dtype = network.faults, network.routes, values.dtype
        self.compresses = compress and self.faults.compression.changes(self.width)
        lanes, slots, heard = TILE_BYTES // dtype.itemsize, self.faults.delay + 2, len(routes.heard)
        padded = -(-self.width // lanes) * lanes
        self.ring = aligned(slots * heard, padded, dtype).reshape(slots, heard, padded)
        self.ring[..., self.width :] = 0
        self.own = self.ring[:, routes.own]
        # Unless they are compressed, the learners' values are their newest messages.
        self.values = aligned(len(values), padded, dtype) if self.compresses else self.own[0]
        self.values[:, : self.width], self.values[:, self.width :] = values, 0
        if self.compresses:
            self.faults.compression.write(self.values, self.own[0], self.width)
        self.has_past = past is not None
        if past is not None:
            self.own[:1:-1, :, : self.width] = past.swapaxes(0, 1)
        purposes = "drop", "delay", "noise radius", "noise angle"
        self.hashes = np.concatenate(
            [hashed(network.seed, each, *self.moment) for each in purposes]
        )
        self.weights = np.empty(len(routes.links.keys), dtype)
        self.sources = np.empty(len(self.weights), np.uint32)
        threads = thread_count() if len(self.weights) * padded > 2 * CHUNK_ELEMENTS else 1
        self.shares, self.done = cut(len(values), -(-len(values) // threads)), 0

    @property
    def result(self) -> Array:
        return self.values[:, : self.width]

    @property
    def past(self) -> Array:
        return self.own[self._slots()[1:], :, : self.width].swapaxes(0, 1)

    def step(self) -> Communication[int]:
        """Returns how many messages were lost."""
        routes, slots = self.network.routes, self._slots()
        said = sent = self.own[slots[0]]
        if self.faults.byzantine.share:
            said = sent.copy()
            self.values = self.values if self.compresses else said
            sent[:, : self.width] = self.network.told(
                said[:, : self.width], (*self.moment, self.done)
            )
        if not self.has_past:
            self.own[slots[1:]], self.has_past = sent, True
        if routes.layout.blocks > 1:
            heard = yield from routes.hear(self.own[slots, :, : self.width].swapaxes(0, 1))
            self.ring[slots, :, : self.width] = heard.swapaxes(0, 1)
        upcoming = self.own[(self.done + 1) % len(self.ring)]
        new = self.values if self.compresses else upcoming
        work = partial(self._on_rows, slots * self.ring.shape[1], said, new, upcoming)
        lost = sum(in_threads(work, self.shares))
        self.values, self.done = new, self.done + 1
        return lost

    def _slots(self) -> Array:
        """By age."""
        return (self.done - np.arange(self.faults.delay + 1)) % len(self.ring)

    def _on_rows(self, slots: Array, said: Array, new: Array, upcoming: Array, rows: slice) -> int:
        network, faults, links = self.network, self.faults, self.network.routes.links
        own, ends = (
            slice(links.starts[rows.start], links.starts[rows.stop]),
            (rows.start, rows.stop),
        )
        given = links.keys.view(np.uint64), links.weights, network.used, network.open, links.columns
        drawn = self.weights[own], self.sources[own]
        lost = draw_links(
            self.hashes, self.done, faults.drop, *(each[own] for each in given), slots, *drawn
        )
        step_rows(
            links.starts, self.weights, self.sources, self.ring, said, self.values, new, *ends
        )
        if faults.noise:
            first = network.routes.layout.learners.start
            drawing = self.hashes, self.done, faults.noise
            add_noise(*drawing, links.starts, self.weights, new, self.width, first, *ends)
        if self.compresses:
            faults.compression.write(new[rows], upcoming[rows], self.width)
        return lost
