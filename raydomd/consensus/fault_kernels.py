"""Consensus steps over faulty links, compiled.

Messages lie in a ring of slots. Step s reads slot s and those before it, and writes slot s + 1.
"""

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import inlined, kernel
from raydomd.base.task_counter import finish_piece, join, take_piece
from raydomd.base.vectors import add_scaled, load, store, store_first, zeros_like
from raydomd.faults.compression_kernels import compress_rows
from raydomd.faults.draws import Draws, Noise, Span, add_noise

ROWS_AT_ONCE = 64

ValuesAndPast = tuple[Array, Array]  # the past messages are by age


@kernel
def _copy(source: Array, target: Array, rows: Span, columns: Span) -> None:
    """Columns that only the target has become 0."""
    lanes, (first, stop) = TILE_BYTES // source.itemsize, columns
    shared = min(stop, source.shape[-1], target.shape[-1])
    for row in range(rows[0], rows[1]):
        there, here = source[row], target[row]
        for column in range(first, shared - lanes + 1, lanes):
            store(here, column, load(there, column))
        for column in range(max(first, shared - shared % lanes), min(stop, len(here))):
            here[column] = there[column] if column < shared else 0


@kernel
def fill_ring(
    state: ValuesAndPast,
    ring: Array,
    own: Span,
    held: Array,
    levels: Span,
    rows: Span,
    columns: Span,
) -> None:
    """`own` are the block's rows. Unless `held` is empty, it gets the values before compression."""
    (values, past), first = state, ring[0][own[0] : own[1]]
    _copy(values, held if len(held) else first, rows, columns)
    if len(held):
        compress_rows(held[rows[0] : rows[1]], first[rows[0] : rows[1]], values.shape[1], *levels)
    for age in range(len(past)):
        _copy(past[age], ring[len(ring) - 1 - age][own[0] : own[1]], rows, columns)


@kernel
def _empty_ring(
    state: ValuesAndPast,
    ring: Array,
    own: Span,
    result: Array,
    last: int,
    rows: Span,
    columns: Span,
) -> None:
    values, past = state
    _copy(result, values, rows, columns)
    for age in range(len(past)):
        _copy(ring[(last - age) % len(ring)][own[0] : own[1]], past[age], rows, columns)


@inlined
def _step(
    starts: Array,
    draws: Draws,
    which: int,
    ring: Array,
    said: Array,
    old: Array,
    new: Array,
    rows: Span,
    columns: Span,
) -> None:
    """new = old + Σ weight · (heard − said). Rows are whole tiles, or less than one."""
    weights, sources, totals = draws[0][which], draws[1][which], draws[2][which]
    lanes, width = TILE_BYTES // old.itemsize, old.shape[1]
    heard, own, before, after = ring.reshape(-1), said.reshape(-1), old.reshape(-1), new.reshape(-1)
    for row in range(rows[0], rows[1]):
        for column in range(columns[0], columns[1], lanes):
            place = row * width + column
            change = add_scaled(zeros_like(old), -totals[row], load(own, place))
            for link in range(starts[row], starts[row + 1]):
                change = add_scaled(
                    change, weights[link], load(heard, sources[link] * width + column)
                )
            moved = add_scaled(load(before, place), 1, change)
            if width < lanes:
                store_first(after, place, moved, width)
            else:
                store(after, place, moved)


@kernel
def steps_by_tile(
    starts: Array,
    draws: Draws,
    first_step: int,
    steps: int,
    state: ValuesAndPast,
    ring: Array,
    columns: Span,
) -> None:
    """Where learners send their values as they are, a tile takes many steps while in the cache."""
    lanes, rows = TILE_BYTES // ring.itemsize, (np.int64(0), ring.shape[1])
    for column in range(columns[0], columns[1], lanes):
        tile = column, column + lanes
        if not first_step:
            fill_ring(state, ring, rows, ring[0][:0], rows, rows, tile)
        for step in range(first_step, first_step + len(draws[0])):
            old, new = ring[step % len(ring)], ring[(step + 1) % len(ring)]
            _step(starts, draws, step - first_step, ring, old, old, new, rows, tile)
            if step + 1 == steps:
                _empty_ring(state, ring, rows, new, step, rows, tile)


@kernel
def steps_by_rows(
    counter: Array,
    starts: Array,
    draws: Draws,
    first_step: int,
    steps: int,
    fills: bool,
    state: ValuesAndPast,
    ring: Array,
    own: Span,
    held: Array,
    honest: Array,
    noise: Noise,
    levels: Span,
) -> None:
    """Steps with their noise and compression, shared between the threads that call this.

    Unless it is empty, `honest` is what the learners would have sent without forging.
    """
    (count, width), columns = state[0].shape, (np.int64(0), ring.shape[2])
    place = join(counter)
    while True:
        place, stage, piece = take_piece(counter, place, -(-count // ROWS_AT_ONCE))
        if stage < 0:
            return
        which, rows = stage - fills, (piece * ROWS_AT_ONCE, min((piece + 1) * ROWS_AT_ONCE, count))
        if which < 0:
            fill_ring(state, ring, own, held, levels, rows, columns)
        else:
            step = first_step + which
            said = honest if len(honest) else ring[step % len(ring)][own[0] : own[1]]
            message = ring[(step + 1) % len(ring)][own[0] : own[1]]
            old, new = (held, held) if len(held) else (said, message)
            _step(starts, draws, which, ring, said, old, new, rows, columns)
            if noise[0]:
                add_noise(noise, step, starts, draws[0][which], new, width, rows)
            if step + 1 == steps:
                _empty_ring(state, ring, own, new, step, rows, columns)
            elif len(held):
                compress_rows(new[rows[0] : rows[1]], message[rows[0] : rows[1]], width, *levels)
        finish_piece(counter)
