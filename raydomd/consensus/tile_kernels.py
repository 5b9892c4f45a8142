"""The compiled work on one tile: 128 bytes of columns, for all learners or for some rows."""

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import inlined, kernel
from raydomd.base.task_counter import finish_piece, join, take_piece
from raydomd.base.vectors import (
    add_scaled,
    greater,
    lesser,
    load,
    prefetch,
    store,
    times,
    zeros_like,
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


@inlined
def _lanes(tile: Array) -> int:
    return TILE_BYTES // tile.itemsize


@kernel
def copy_in(values: Array, index: int, tile: Array, summary: Array, first: int, stop: int) -> None:
    """Some rows of tile `index`, with their mean and range."""
    lanes, width, flat = _lanes(tile), values.shape[1], values.reshape(-1)
    column, is_whole = index * lanes, (index + 1) * lanes <= width
    origin = low = high = mean = zeros_like(tile)
    for start in range(first, stop, ROWS_IN_A_SUM):
        total = zeros_like(tile)
        for row in range(start, min(start + ROWS_IN_A_SUM, stop)):
            if is_whole:
                prefetch(flat, (row + LOOK_AHEAD) * width + column)
                own = load(flat, row * width + column)
            else:
                store(tile, row * lanes, zeros_like(tile))
                for lane in range(width - column):
                    tile[row * lanes + lane] = values[row, column + lane]
                own = load(tile, row * lanes)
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
    lanes, allowed, has_tiny = _lanes(summary), np.inf, False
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
def centre(tile: Array, summary: Array, first: int, stop: int) -> None:
    """Leave the disagreement, scaled to at most 1 so that no float becomes subnormal."""
    lanes = _lanes(tile)
    mean, shrink = load(summary, MEAN * lanes), load(summary, SHRINK * lanes)
    for row in range(first, stop):
        store(tile, row * lanes, times(add_scaled(load(tile, row * lanes), -1, mean), shrink))


@inlined
def _product(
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
    (starts, sources, weights), lanes, (a, b, c) = matrix, _lanes(old), shares
    for row in range(first, stop):
        total = zeros_like(old)
        for entry in range(starts[row], starts[row + 1]):
            if is_far:
                prefetch(old, sources[entry + LOOK_AHEAD] * lanes)
            total = add_scaled(total, weights[entry], load(old, sources[entry] * lanes))
        if a != 1:
            total = add_scaled(zeros_like(old), a, total)
        if b:
            total = add_scaled(total, b, load(new, row * lanes))
        if c:
            total = add_scaled(total, c, load(added, row * lanes))
        store(new, row * lanes, total)


@inlined
def _step(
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
    _product(matrix, old, new, tiles[0], shares, first, stop, is_far)


@kernel
def far_steps(counter: Array, matrix: Csr, tiles: Array, coefficients: Array, terms: int) -> None:
    """On a tile that is too large for one cache, shared between the threads that call this."""
    n, place = len(matrix[0]) - 1, join(counter)
    while True:
        place, step, piece = take_piece(counter, place, -(-n // ROWS_IN_A_PIECE))
        if step < 0:
            return
        first = piece * ROWS_IN_A_PIECE
        _step(
            matrix, tiles, coefficients, terms, step, first, min(first + ROWS_IN_A_PIECE, n), True
        )
        finish_piece(counter)


@kernel
def copy_out(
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
    lanes, width, flat = _lanes(tiles), values.shape[1], values.reshape(-1)
    tile, column = tiles[2 - done % 2 if done else 0], index * lanes
    mean, low, high = (
        load(summary, MEAN * lanes),
        load(summary, LOW * lanes),
        load(summary, HIGH * lanes),
    )
    share, spread = coefficients[0] if terms == 1 else 1.0, load(summary, SPREAD * lanes)
    for row in range(first, stop):
        own = load(tile, row * lanes) if terms else mean
        if terms > 0:  # no average leaves the values' range, and entropy decisions rely on that
            own = lesser(greater(add_scaled(mean, share, times(own, spread)), low), high)
        if column + lanes <= width:
            prefetch(flat, (row + LOOK_AHEAD) * width + column)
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
    n, summary = len(values), np.empty(5 * _lanes(tiles), values.dtype)
    for index in range(first, stop):
        copy_in(values, index, tiles[0], summary, np.int64(0), n)
        terms = count_terms(summary, errors, len(coefficients) > 0, rounding)
        if terms > 0:
            centre(tiles[0], summary, np.int64(0), n)
        count = steps if terms == PLAIN else max(terms - 1, 0)
        for step in range(count):
            _step(
                plain if terms == PLAIN else shifted, tiles, coefficients, terms, step, 0, n, False
            )
        copy_out(tiles, summary, coefficients, terms, count, values, index, np.int64(0), n)
