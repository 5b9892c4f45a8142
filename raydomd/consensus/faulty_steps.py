"""K consensus steps over an imperfect network. A step is

    xᵢ ← xᵢ + Σⱼ wᵢⱼ (what i hears from j − what i itself sends),   over the messages that arrive

A lost message's weight thus stays with the receiver, and learners that agree keep agreeing.
"""

from functools import partial
from typing import Any

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.task_counter import new_counter
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads, on_each_thread, thread_count
from raydomd.base.vectors import aligned
from raydomd.consensus.exchange import Communication
from raydomd.consensus.fault_kernels import fill_ring, steps_by_rows, steps_by_tile
from raydomd.consensus.planner import MOST_NEAR_ROWS
from raydomd.consensus.round_links import RoundLinks
from raydomd.faults.compressor import Compression
from raydomd.faults.draws import Draws, draw_steps, first_hashes

MOST_DRAWS = 1 << 20  # that are made ahead of their steps


class FaultySteps:
    def __init__(
        self,
        links: RoundLinks,
        message: int,
        part: int,
        values: Array,
        past: Array,
        compression: Compression,
        local: Any,
    ) -> None:
        """It overwrites `values`, and `past`: the earlier messages, as [age, learners, width].

        The parts of one message share its fate, and each has noise of its own.
        """
        self.links, self.message, self.part, self.state = links, message, part, (values, past)
        self.routes, self.channel, (count, self.width) = (
            links.routes,
            links.faults.channel,
            values.shape,
        )
        heard, self.lanes = len(self.routes.heard), TILE_BYTES // values.itemsize
        compresses, levels = compression.changes(self.width), compression.levels(self.width)
        self.compress = partial(compression.apply, local=local)
        self.levels, self.compresses_here = levels or (self.width, 0), compresses and not levels
        self.is_attacked = bool(links.faults.attackers)
        # Messages leave the kernel after every step if they are traded, falsified or compressed.
        self.is_seen = self.routes.layout.blocks > 1 or self.is_attacked or self.compresses_here
        is_plain = not (self.is_seen or compresses or self.channel.noise)
        self.by_tile = is_plain and heard <= MOST_NEAR_ROWS
        self.tiles, slots = -(-self.width // self.lanes), self.channel.delay + 2
        # With an odd number of tiles in a row, one tile's rows spread over all of the cache.
        padded = (self.tiles | self.by_tile) * self.lanes
        padded = self.width if 2 * self.width <= self.lanes else padded
        self.ring = aligned(slots * heard, padded, values.dtype).reshape(slots, heard, padded)
        if not self.by_tile:
            self.ring[..., self.width :] = 0
        self.held = aligned(count * compresses, padded, values.dtype)
        self.own = self.routes.own.start, self.routes.own.stop
        self.hashes = first_hashes(links.seed, links.t, message, part)
        self.threads = thread_count() if len(links.used) * padded > 2 * CHUNK_ELEMENTS else 1

    def take(self, earlier: int, steps: int) -> Communication[int]:
        """After so many `earlier` steps of the round. Returns how many messages arrived."""
        links, arrived = self.links, 0
        one_by_one = self.is_seen or links.faults.varies_by_step
        for some in cut(steps, 1 if one_by_one else MOST_DRAWS // max(len(links.used), 1)):
            is_open = links.clear(earlier + some.start) & links.listened
            draws, count = self._draw(range(some.start, some.stop), is_open)
            arrived += count
            is_whole = len(draws[0]) == steps and not self.channel.delay
            if self.by_tile and is_whole and 4 * np.count_nonzero(is_open) < len(is_open):
                self._steps_on_open_links(draws, is_open)
            elif self.by_tile:
                starts = self.routes.links.starts
                self._steps_by_tile(starts, draws, some.start, steps, self.state, self.ring)
            else:
                honest = (yield from self._send(some.start)) if self.is_seen else self.held[:0]
                self._steps_by_rows(draws, some.start, steps, honest)
        return arrived

    def _draw(self, steps: range, is_open: Array) -> tuple[Draws, int]:
        links, channel, dtype = self.routes.links, self.channel, self.ring.dtype
        weights = np.empty((len(steps), len(links.keys)), dtype)
        sources = np.empty(weights.shape, np.uint32)
        totals = np.empty((len(steps), len(self.state[0])), dtype)
        given = links.starts, links.keys.view(np.uint64), links.columns, links.weights, is_open

        def draw(some: slice) -> int:
            chances, own = (
                (channel.drop, channel.delay),
                (weights[some], sources[some], totals[some]),
            )
            return draw_steps(
                self.hashes, steps[some.start], *chances, self.ring.shape[1], given, own
            )

        return (weights, sources, totals), sum(in_threads(draw, self._shares(len(steps))))

    def _steps_by_tile(self, *given: Any) -> None:
        def mix(tiles: slice) -> None:
            steps_by_tile(*given, (tiles.start * self.lanes, tiles.stop * self.lanes))

        in_threads(mix, self._shares(self.tiles))

    def _steps_on_open_links(self, draws: Draws, is_open: Array) -> None:
        """The same steps on just the rows that those links join, since no other row changes."""
        links, (values, past), (slots, heard, width) = (
            self.routes.links,
            self.state,
            self.ring.shape,
        )
        rows = np.union1d(links.rows[is_open], links.columns[is_open])
        starts = np.searchsorted(links.rows[is_open], np.append(rows, heard))
        weights, sources = (each.compress(is_open, axis=1) for each in draws[:2])
        sources[...] = sources // heard * len(rows) + np.searchsorted(rows, sources % heard)
        ring = aligned(slots * len(rows), width, values.dtype).reshape(slots, len(rows), width)
        own, state = (weights, sources, draws[2].take(rows, 1)), (values[rows], past.take(rows, 1))
        self._steps_by_tile(starts.astype(links.starts.dtype), own, 0, len(weights), state, ring)
        values[rows] = state[0]

    def _steps_by_rows(self, draws: Draws, first: int, steps: int, honest: Array) -> None:
        fills = not (first or self.is_seen)
        counter = new_counter(len(draws[0]) + fills, self.threads)
        course = counter, self.routes.links.starts, draws, first, steps, fills
        arrays = self.state, self.ring, self.own, self.held, honest
        noise = self.channel.noise, self.hashes, self.routes.layout.learners.start
        on_each_thread(
            partial(steps_by_rows, *course, *arrays, noise, self.levels),
            self.threads,
        )

    def _send(self, step: int) -> Communication[Array]:
        """Compress, forge, and trade with the other blocks. Under attack, returns the true ones."""
        ring, routes, honest = self.ring, self.routes, self.held[:0]
        if not step:
            spans = (0, len(self.state[0])), (0, ring.shape[2])
            fill_ring(self.state, ring, self.own, self.held, self.levels, *spans)
        slots = (step - np.arange(self.channel.delay + 1)) % len(ring)
        if self.compresses_here:
            said = self.compress(self.held[:, : self.width])
            ring[slots[0], routes.own, : self.width] = said
        if self.is_attacked:
            honest = aligned(len(self.state[0]), ring.shape[2], ring.dtype)
            honest[...] = ring[slots[0], routes.own]
            sent = yield from self.links.forged_mix(
                honest[:, : self.width], self.message, step, self.part
            )
            ring[slots[0], routes.own, : self.width] = sent
        if routes.layout.blocks > 1:
            heard = yield from routes.hear(ring[slots, routes.own, : self.width].swapaxes(0, 1))
            ring[slots, :, : self.width] = heard.swapaxes(0, 1)
        return honest

    def _shares(self, count: int) -> list[slice]:
        return cut(count, -(-count // self.threads))
