"""The compiled work on one tile: 128 bytes of columns, for all learners or for some rows."""

from typing import Any

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import inlined, kernel
from raydomd.base.task_counter import finish_piece, join, take_piece
from raydomd.base.vectors import (
    add_scaled,
    greater,
    lesser,
    load_like,
    prefetch,
    store,
    times,
    zeros_in_lines,
)

LOOK_AHEAD = 16
ROWS_IN_A_PIECE = 512
ROWS_IN_A_SUM = 64  # short sums keep float32's error small
# The rows of a tile's summary, which has a number for each column.
MEAN, LOW, HIGH, SPREAD, SHRINK = range(5)
PLAIN = -1  # in place of a count of terms
# Where more than this is left of the slowest mode, far learners' tiny values still matter.
MOST_LEFT = 0.02

Csr = tuple[Array, Array, Array]  # starts, sources and weights
# An entry for each cache line in a row of a tile. Kernels are compiled for each length.
Lines = tuple[int, ...]
WHOLE, HALF = (0,) * (TILE_BYTES // 64), (0,)


@inlined
def _form(tile: Array, lines: Lines) -> tuple[int, Any]:
    """How many numbers a row of the tile has, and such a row of zeros."""
    return 64 * len(lines) // tile.itemsize, zeros_in_lines(tile, lines)


@kernel
def copy_in(
    lines: Lines, values: Array, index: int, tile: Array, summary: Array, first: int, stop: int
) -> None:
    """Some rows of tile `index`, with their mean and range."""
    (lanes, zeros), width, flat = _form(tile, lines), values.shape[1], values.reshape(-1)
    column, is_whole = index * lanes, (index + 1) * lanes <= width
    origin = low = high = mean = zeros
    for start in range(first, stop, ROWS_IN_A_SUM):
        total = zeros
        for row in range(start, min(start + ROWS_IN_A_SUM, stop)):
            if is_whole:
                prefetch(flat, (row + LOOK_AHEAD) * width + column, zeros)
                own = load_like(flat, row * width + column, zeros)
            else:
                store(tile, row * lanes, zeros)
                for lane in range(width - column):
                    tile[row * lanes + lane] = values[row, column + lane]
                own = load_like(tile, row * lanes, zeros)
            store(tile, row * lanes, own)
            if row == first:  # measuring from it keeps the rounding as small as the disagreement
                origin = low = high = own
            total = add_scaled(total, 1, add_scaled(own, -1, origin))
            low, high = lesser(low, own), greater(high, own)
        mean = add_scaled(mean, 1 / (stop - first), total)
    store(summary, MEAN * lanes, add_scaled(origin, 1, mean))
    store(summary, LOW * lanes, low)
    store(summary, HIGH * lanes, high)


@kernel
def count_terms(summary: Array, errors: Array, is_series: bool, rounding: float) -> int:
    """The fewest that leave an error below the rounding of every column's values, or PLAIN.

    It also fills in the columns' spreads. Without a series, the mean alone may still do.
    """
    lanes, allowed, has_tiny = len(summary) // 5, np.inf, False
    for lane in range(lanes):
        mean, low, high = summary[lane], summary[LOW * lanes + lane], summary[HIGH * lanes + lane]
        spread, smallest = max(high - mean, mean - low), max(low, -high)
        if not np.isfinite(mean + spread):
            return PLAIN
        summary[SPREAD * lanes + lane] = max(spread, np.finfo(summary.dtype).tiny)
        summary[SHRINK * lanes + lane] = 1 / summary[SPREAD * lanes + lane]
        if 0 <= smallest < 1e-3 * spread:  # most results are then nearer the mean than the spread
            allowed, has_tiny = min(allowed, rounding * abs(mean) / spread), True
        elif spread > 0:
            allowed = min(allowed, rounding * max(1.0, smallest / spread))
    if errors[0] <= allowed:
        return 0
    if not is_series or (has_tiny and errors[0] > MOST_LEFT):
        return PLAIN
    terms = 1
    while errors[terms] > allowed:
        terms += 1
    return terms


@kernel
def centre(lines: Lines, tile: Array, summary: Array, first: int, stop: int) -> None:
    """Leave the disagreement, scaled to at most 1 so that no float becomes subnormal."""
    lanes, zeros = _form(tile, lines)
    mean, shrink = (
        load_like(summary, MEAN * lanes, zeros),
        load_like(summary, SHRINK * lanes, zeros),
    )
    for row in range(first, stop):
        store(
            tile,
            row * lanes,
            times(add_scaled(load_like(tile, row * lanes, zeros), -1, mean), shrink),
        )


@inlined
def _product(
    lines: Lines,
    matrix: Csr,
    old: Array,
    new: Array,
    added: Array,
    shares: tuple[float, float, float],
    first: int,
    stop: int,
    is_far: bool,
) -> None:
    """new = a · matrix · old + b · new + c · added, for the shares a, b and c."""
    (starts, sources, weights), (lanes, zeros), (a, b, c) = matrix, _form(old, lines), shares
    for row in range(first, stop):
        total = zeros
        for entry in range(starts[row], starts[row + 1]):
            if is_far:
                prefetch(old, sources[entry + LOOK_AHEAD] * lanes, zeros)
            total = add_scaled(total, weights[entry], load_like(old, sources[entry] * lanes, zeros))
        if a != 1:
            total = add_scaled(zeros, a, total)
        if b:
            total = add_scaled(total, b, load_like(new, row * lanes, zeros))
        if c:
            total = add_scaled(total, c, load_like(added, row * lanes, zeros))
        store(new, row * lanes, total)


@inlined
def _step(
    lines: Lines,
    matrix: Csr,
    tiles: Array,
    coefficients: Array,
    terms: int,
    step: int,
    first: int,
    stop: int,
    is_far: bool,
) -> None:
    """One of the plain steps, or of Clenshaw's recurrence bₖ = 2Z bₖ₊₁ − bₖ₊₂ + cₖ d.

    Tile 0 holds the values, or their disagreement d. The results take turns in tiles 1 and 2.
    """
    old, new = tiles[2 - step % 2 if step else 0], tiles[1 + step % 2]
    shares = 1.0, 0.0, 0.0
    if terms != PLAIN:
        k, last = terms - 2 - step, coefficients[terms - 1]
        shares = (
            (last if step == 0 else 1.0) * (1.0 if k else 0.5),
            -1.0 if step > 1 else 0.0,
            coefficients[k] - (last if step == 1 else 0.0),
        )
    _product(lines, matrix, old, new, tiles[0], shares, first, stop, is_far)


@kernel
def far_steps(
    lines: Lines, counter: Array, matrix: Csr, tiles: Array, coefficients: Array, terms: int
) -> None:
    """On a tile that is too large for one cache, shared between the threads that call this."""
    n, place = len(matrix[0]) - 1, join(counter)
    while True:
        place, step, piece = take_piece(counter, place, -(-n // ROWS_IN_A_PIECE))
        if step < 0:
            return
        first = piece * ROWS_IN_A_PIECE
        _step(
            lines,
            matrix,
            tiles,
            coefficients,
            terms,
            step,
            first,
            min(first + ROWS_IN_A_PIECE, n),
            True,
        )
        finish_piece(counter)


@kernel
def copy_out(
    lines: Lines,
    tiles: Array,
    summary: Array,
    coefficients: Array,
    terms: int,
    done: int,
    values: Array,
    index: int,
    first: int,
    stop: int,
) -> None:
    """The result of `done` steps, with the mean put back."""
    (lanes, zeros), width, flat = _form(tiles, lines), values.shape[1], values.reshape(-1)
    tile, column = tiles[2 - done % 2 if done else 0], index * lanes
    mean, low, high = (
        load_like(summary, MEAN * lanes, zeros),
        load_like(summary, LOW * lanes, zeros),
        load_like(summary, HIGH * lanes, zeros),
    )
    share, spread = (
        coefficients[0] if terms == 1 else 1.0,
        load_like(summary, SPREAD * lanes, zeros),
    )
    for row in range(first, stop):
        own = load_like(tile, row * lanes, zeros) if terms else mean
        if terms > 0:  # no average leaves the values' range, and entropy decisions rely on that
            own = lesser(greater(add_scaled(mean, share, times(own, spread)), low), high)
        if column + lanes <= width:
            prefetch(flat, (row + LOOK_AHEAD) * width + column, zeros)
            store(flat, row * width + column, own)
        else:
            store(tile, row * lanes, own)
            for lane in range(width - column):
                values[row, column + lane] = tile[row * lanes + lane]


@kernel
def mix_tiles(
    plain: Csr,
    shifted: Csr,
    coefficients: Array,
    errors: Array,
    rounding: float,
    steps: int,
    values: Array,
    first: int,
    stop: int,
    tiles: Array,
) -> None:
    """Each of these tiles goes through all its steps while it is in the cache."""
    n, summary = len(values), np.empty(5 * TILE_BYTES // tiles.itemsize, values.dtype)
    for index in range(first, stop):
        copy_in(WHOLE, values, index, tiles[0], summary, np.int64(0), n)
        terms = count_terms(summary, errors, len(coefficients) > 0, rounding)
        if terms > 0:
            centre(WHOLE, tiles[0], summary, np.int64(0), n)
        count = steps if terms == PLAIN else max(terms - 1, 0)
        for step in range(count):
            _step(
                WHOLE,
                plain if terms == PLAIN else shifted,
                tiles,
                coefficients,
                terms,
                step,
                0,
                n,
                False,
            )
        copy_out(WHOLE, tiles, summary, coefficients, terms, count, values, index, np.int64(0), n)
