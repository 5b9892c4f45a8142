"""Wᴷ by sparse products, on one cache-sized tile of columns after another.

Columns mix independently, so a tile goes through all its steps before the next is touched. It
stops early if its learners nearly agree, since what is left would be lost in rounding.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.sparse

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.task_counter import new_counter
from raydomd.base.threads import cut, in_threads, on_each_thread, thread_count
from raydomd.base.vectors import aligned
from raydomd.consensus import tile_kernels
from raydomd.consensus.planner import MOST_NEAR_ROWS, ROUNDING
from raydomd.consensus.polynomial import Series, power_series
from raydomd.consensus.tile_kernels import (
    HALF,
    HIGH,
    LOOK_AHEAD,
    LOW,
    MEAN,
    PLAIN,
    WHOLE,
    Csr,
    Lines,
)
from raydomd.network.topology import Topology

ROW_PRODUCTS_PER_TASK = 1 << 18
ROWS_PER_SUMMARY = MOST_NEAR_ROWS  # so that sharing a smaller tile changes no bit
FEWEST_STEPS_FOR_SERIES = 3


class TiledSparse:
    def __init__(self, topology: Topology, dtype: np.dtype[np.floating]) -> None:
        self.topology, self.dtype, self.lanes = topology, dtype, TILE_BYTES // dtype.itemsize
        self.entries, self.rounding = int(topology.weights.nnz), ROUNDING[dtype.itemsize]
        self.plain = for_kernels(topology.weights, dtype)

    @cached_property
    def shifted(self) -> Csr:
        """2Z, where Z is W with the spectrum but for the 1 moved onto −1 to 1."""
        weights, least, most = self.topology.weights, self.topology.least, self.topology.most
        moved = weights - scipy.sparse.eye_array(weights.shape[0], format="csr") * (
            (most + least) / 2
        )
        moved.data *= 4 / (most - least)
        return for_kernels(moved, self.dtype)

    def apply(self, values: Array, steps: int) -> None:
        """Overwrite each V of C-contiguous `values` [stack, n, width] with Wᴷ V."""
        series = self._series(steps)
        shifted = self.shifted if len(series.coefficients) else self.plain
        for own in values:
            self._apply(own, steps, series, shifted)

    def _series(self, steps: int) -> Series:
        topology = self.topology
        is_possible = topology.symmetric and 1e-3 < topology.contraction < 1
        if is_possible and steps >= FEWEST_STEPS_FOR_SERIES:
            return power_series(topology.least, topology.most, steps)
        # Unless rows sum to 1, even learners that agree do not stay as they are.
        left = np.nan if topology.sigma2 is None else topology.sigma2**steps
        return Series(np.empty(0), np.array([left]))

    def _apply(self, values: Array, steps: int, series: Series, shifted: Csr) -> None:
        n, tiles = len(values), -(-values.shape[1] // self.lanes)
        is_long = self.entries > 1 << 14 and self.entries * steps > 1 << 22
        if n > MOST_NEAR_ROWS or (tiles < thread_count() and is_long):
            # Far rows cost by the cache line, so narrow ones get a narrow tile.
            lines = HALF if n > MOST_NEAR_ROWS and values[0].nbytes <= 64 else WHOLE
            buffers = aligned(3, n * 64 * len(lines) // values.itemsize, self.dtype, "tiles")
            for index in range(tiles):
                self._share_rows(lines, values, index, buffers, steps, series, shifted)
            return

        def mix(some: slice) -> None:
            given = self.plain, shifted, series.coefficients, series.errors, self.rounding, steps
            buffers = aligned(3, n * self.lanes, self.dtype)
            tile_kernels.mix_tiles(*given, values, some.start, some.stop, buffers)

        per_task = max(ROW_PRODUCTS_PER_TASK // (self.entries * steps), tiles // 32)
        in_threads(mix, cut(tiles, per_task))

    def _share_rows(
        self,
        lines: Lines,
        values: Array,
        index: int,
        tiles: Array,
        steps: int,
        series: Series,
        shifted: Csr,
    ) -> None:
        """What `mix_tiles` does to one tile, with the threads taking some rows each."""
        n, coefficients = len(values), series.coefficients
        shares = cut(n, -(-n // thread_count()))

        def on_rows(work: Callable[..., None], *given: object) -> None:
            in_threads(lambda rows: work(lines, *given, rows.start, rows.stop), shares)

        summary = self._copy_in(lines, values, index, tiles[0])
        terms = tile_kernels.count_terms(
            summary, series.errors, len(coefficients) > 0, self.rounding
        )
        if terms > 0:
            on_rows(tile_kernels.centre, tiles[0], summary)
        matrix, count = (self.plain, steps) if terms == PLAIN else (shifted, max(terms - 1, 0))
        given = lines, new_counter(count, len(shares)), matrix, tiles, coefficients, terms
        on_each_thread(partial(tile_kernels.far_steps, *given), len(shares))
        on_rows(tile_kernels.copy_out, tiles, summary, coefficients, terms, count, values, index)

    def _copy_in(self, lines: Lines, values: Array, index: int, tile: Array) -> Array:
        def copy(rows: slice) -> Array:
            own = np.zeros((5, len(tile) // len(values)), self.dtype)
            tile_kernels.copy_in(lines, values, index, tile, own.ravel(), rows.start, rows.stop)
            return own

        pieces = cut(len(values), ROWS_PER_SUMMARY)
        each, sizes = (
            np.array(in_threads(copy, pieces)),
            [rows.stop - rows.start for rows in pieces],
        )
        summary = each[0].copy()
        summary[MEAN] += np.average(each[:, MEAN] - summary[MEAN], 0, sizes)
        summary[LOW], summary[HIGH] = each[:, LOW].min(axis=0), each[:, HIGH].max(axis=0)
        return np.ravel(summary)


def for_kernels(matrix: scipy.sparse.csr_array, dtype: np.dtype[np.floating]) -> Csr:
    """Unsigned indices spare Numba the check for negative ones."""
    sources = np.zeros(matrix.nnz + LOOK_AHEAD, np.uint32)
    sources[: matrix.nnz] = matrix.indices
    return matrix.indptr.astype(np.uint32), sources, matrix.data.astype(dtype)
