"""K sparse products, run on one cache-sized tile of columns after another.

Columns mix independently, so a tile goes through all K steps before the next is touched.
"""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import cut, in_threads, thread_count
from raydomd.consensus.compiled import kernel
from raydomd.consensus.planner import ROUNDING, TILE_BYTES
from raydomd.consensus.polynomial import shorter_polynomial
from raydomd.consensus.vectors import add_scaled, greater, lesser, load, prefetch, store, zeros_like
from raydomd.network.topology import Topology

# Above this many learners a tile leaves the near caches, and threads do better to share one.
MOST_ROWS_PER_THREAD = 16_384
ROW_PRODUCTS_PER_TASK = 1 << 18
LOOK_AHEAD = 16


class TiledSparse:
    def __init__(self, topology: Topology, dtype: np.dtype[np.floating]) -> None:
        weights = topology.weights
        self.lanes = TILE_BYTES // dtype.itemsize
        # Unsigned indices spare Numba the check for negative ones.
        sources = np.append(weights.indices, np.zeros(LOOK_AHEAD, np.int32)).astype(np.uint32)
        self.matrix = weights.indptr.astype(np.uint32), sources, weights.data.astype(dtype)
        self.entries, self.topology = int(weights.nnz), topology

    def apply(self, values: Array, steps: int) -> None:
        """Overwrite each V of C-contiguous `values` [stack, n, width] with Wᴷ V."""
        for own in values:
            self._apply(own, steps)

    def _apply(self, values: Array, steps: int) -> None:
        n, width = values.shape
        tiles = -(-width // self.lanes)
        if n > MOST_ROWS_PER_THREAD or (tiles < thread_count() and self.entries > 1 << 16):
            for tile in range(tiles):
                self._share_rows(values, tile, steps)
            return

        factors, topology = None, self.topology
        if topology.symmetric:
            rounding = ROUNDING[values.itemsize]
            factors = shorter_polynomial(topology.least, topology.contraction, steps, rounding)

        def mix(some: slice) -> None:
            one, other = self._buffers(values)
            work = *self.matrix, values, some.start, some.stop, one, other
            if factors:
                _mix_tiles_by_factors(*work, factors.terms.astype(values.dtype), factors.scale)
            else:
                _mix_tiles(*work, steps)

        per_task = max(ROW_PRODUCTS_PER_TASK // (self.entries * steps), tiles // 64)
        in_threads(mix, cut(tiles, per_task))

    def _share_rows(self, values: Array, tile: int, steps: int) -> None:
        n, buffers = len(values), self._buffers(values)
        shares = cut(n, -(-n // thread_count()))
        _copy_in(values, tile, buffers[0])
        for _ in range(steps):
            in_threads(
                lambda rows: _far_step(*self.matrix, *buffers, rows.start, rows.stop), shares
            )
            buffers.reverse()
        _copy_out(buffers[0], tile, values)

    def _buffers(self, values: Array) -> list[Array]:
        """Two tiles, aligned so that no row straddles more cache lines than it must."""
        size = len(values) * self.lanes
        room = np.empty(2 * size + self.lanes, values.dtype)
        start = -room.ctypes.data % TILE_BYTES // values.itemsize
        return [room[start : start + size], room[start + size : start + 2 * size]]


@kernel
def _copy_in(values: Array, tile: int, buffer: Array) -> None:
    n, width = values.shape
    lanes, flat = len(buffer) // n, values.reshape(-1)
    first = tile * lanes
    for row in range(n):
        if first + lanes <= width:
            prefetch(flat, (row + LOOK_AHEAD) * width + first)
            store(buffer, row * lanes, load(flat, row * width + first))
        else:
            store(buffer, row * lanes, zeros_like(buffer))
            for column in range(first, width):
                buffer[row * lanes + column - first] = values[row, column]


@kernel
def _copy_out(buffer: Array, tile: int, values: Array) -> None:
    n, width = values.shape
    lanes, flat = len(buffer) // n, values.reshape(-1)
    first = tile * lanes
    for row in range(n):
        if first + lanes <= width:
            prefetch(flat, (row + LOOK_AHEAD) * width + first)
            store(flat, row * width + first, load(buffer, row * lanes))
        else:
            for column in range(first, width):
                values[row, column] = buffer[row * lanes + column - first]


@kernel
def _near_step(starts: Array, sources: Array, weights: Array, old: Array, new: Array) -> None:
    lanes = TILE_BYTES // weights.itemsize
    for row in range(len(starts) - 1):
        total = zeros_like(old)
        for entry in range(starts[row], starts[row + 1]):
            total = add_scaled(total, weights[entry], load(old, sources[entry] * lanes))
        store(new, row * lanes, total)


@kernel
def _far_step(
    starts: Array, sources: Array, weights: Array, old: Array, new: Array, first: int, stop: int
) -> None:
    """A step on some rows of a tile that is too large for the cache."""
    lanes = TILE_BYTES // weights.itemsize
    for row in range(first, stop):
        total = zeros_like(old)
        for entry in range(starts[row], starts[row + 1]):
            prefetch(old, sources[entry + LOOK_AHEAD] * lanes)
            total = add_scaled(total, weights[entry], load(old, sources[entry] * lanes))
        store(new, row * lanes, total)


@kernel
def _mix_tiles(
    starts: Array,
    sources: Array,
    weights: Array,
    values: Array,
    first: int,
    stop: int,
    old: Array,
    new: Array,
    steps: int,
) -> None:
    for tile in range(first, stop):
        _copy_in(values, tile, old)
        for _ in range(steps):
            _near_step(starts, sources, weights, old, new)
            old, new = new, old
        _copy_out(old, tile, values)


@kernel
def _step_and_add(
    starts: Array,
    sources: Array,
    weights: Array,
    old: Array,
    new: Array,
    share: float,
    added: Array,
) -> None:
    """new = W old + share · added."""
    lanes = TILE_BYTES // weights.itemsize
    for row in range(len(starts) - 1):
        total = add_scaled(zeros_like(old), share, load(added, row * lanes))
        for entry in range(starts[row], starts[row + 1]):
            total = add_scaled(total, weights[entry], load(old, sources[entry] * lanes))
        store(new, row * lanes, total)


@kernel
def _mix_tiles_by_factors(
    starts: Array,
    sources: Array,
    weights: Array,
    values: Array,
    first: int,
    stop: int,
    current: Array,
    scratch: Array,
    terms: Array,
    scale: float,
) -> None:
    n, lanes = len(values), TILE_BYTES // weights.itemsize
    mean, floor = np.empty(lanes, values.dtype), np.empty(lanes, values.dtype)
    for tile in range(first, stop):
        _copy_in(values, tile, current)
        # Measuring from the first learner keeps the sum's rounding as small as the disagreement.
        origin, total, least = load(current, 0), zeros_like(current), load(current, 0)
        for row in range(n):
            total = add_scaled(total, 1 / n, add_scaled(load(current, row * lanes), -1, origin))
            least = lesser(least, load(current, row * lanes))
        store(mean, 0, add_scaled(origin, 1, total))
        store(floor, 0, least)
        for row in range(n):
            store(current, row * lanes, add_scaled(load(current, row * lanes), -1, load(mean, 0)))
        for a, b in terms:
            _step_and_add(starts, sources, weights, current, scratch, a, current)
            _step_and_add(starts, sources, weights, scratch, current, b, current)
        for row in range(n):
            mixed = add_scaled(load(mean, 0), scale, load(current, row * lanes))
            # No average is below the least value, and entropy decisions rely on that.
            store(current, row * lanes, greater(mixed, load(floor, 0)))
        _copy_out(current, tile, values)
