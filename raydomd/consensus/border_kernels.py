"""Work on a block's rows where they lie, compiled."""

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import kernel
from raydomd.base.vectors import add_scaled, load, prefetch, store, zeros_like
from raydomd.consensus.tile_kernels import LOOK_AHEAD

NEAR_BYTES = 1 << 18  # of the source, which then stay in the cache while all rows use them
FEWEST_TILES = 4  # in a panel


@kernel
def add_products(
    matrix: tuple[Array, ...], source: Array, target: Array, is_first: bool, first: int, stop: int
) -> None:
    """Add matrix · source to the target's rows that the matrix lists, or else replace them."""
    (rows, starts, sources, weights), (count, width) = matrix, source.shape
    lanes, old, new = TILE_BYTES // source.itemsize, source.reshape(-1), target.reshape(-1)
    whole, tiles = width // lanes * lanes, NEAR_BYTES // (count * TILE_BYTES)
    panel, zeros = max(tiles, FEWEST_TILES) * lanes, zeros_like(target)
    for begin in range(0, whole, panel):
        for index in range(first, stop):
            for column in range(begin, min(begin + panel, whole), lanes):
                place = rows[index] * width + column
                if tiles >= FEWEST_TILES:  # each row asks for its share of the next panel
                    prefetch(new, place + panel, zeros)
                    prefetch(old, index % count * width + column + panel, zeros)
                total = zeros if is_first else load(new, place)
                for entry in range(starts[index], starts[index + 1]):
                    if tiles < FEWEST_TILES:
                        prefetch(old, sources[entry + LOOK_AHEAD] * width + column, zeros)
                    heard = load(old, sources[entry] * width + column)
                    total = add_scaled(total, weights[entry], heard)
                store(new, place, total)
    for index in range(first, stop if whole < width else first):
        rest = target[rows[index], whole:]
        if is_first:
            rest[:] = 0
        for entry in range(starts[index], starts[index + 1]):
            prefetch(old, sources[entry + LOOK_AHEAD] * width + whole, zeros)
            for column in range(width - whole):
                rest[column] += weights[entry] * source[sources[entry], whole + column]


@kernel
def summarise(values: Array, summary: Array) -> None:
    """Each column's sum, its least value negated, and its greatest."""
    origin, total = values[0], np.zeros(values.shape[1])
    low, high = origin.copy(), origin.copy()
    for row in range(len(values)):
        for column in range(len(origin)):
            value = values[row, column]
            total[column] += value - origin[column]  # so that it rounds no more than they differ
            low[column] = value if value < low[column] else low[column]
            high[column] = value if value > high[column] else high[column]
    for column in range(len(origin)):
        summary[0, column] = total[column] + len(values) * np.float64(origin[column])
        summary[1, column], summary[2, column] = -low[column], high[column]
