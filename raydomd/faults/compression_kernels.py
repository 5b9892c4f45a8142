"""Compressing rows, compiled."""

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import inlined, kernel
from raydomd.base.vectors import (
    greater,
    largest_in,
    load,
    magnitudes,
    rounded_quotient,
    spread,
    store,
    times,
    zeros_like,
)


@kernel
def compress_rows(values: Array, out: Array, width: int, kept: int, levels: int) -> None:
    """The first `width` columns. With `levels` of 0, nothing is rounded."""
    if kept < width:
        sizes = np.empty((2, width), values.dtype)
        for row in range(len(values)):
            _keep_largest(values[row], out[row], sizes, kept)
    if levels:
        _round_rows(
            (out if kept < width else values).reshape(-1),
            out.reshape(-1),
            values.shape[1],
            width,
            levels,
        )


@kernel
def _round_rows(values: Array, out: Array, stride: int, width: int, levels: int) -> None:
    """Zero is one of the levels, so no entry's error exceeds the entry itself."""
    lanes, one = TILE_BYTES // values.itemsize, values.dtype.type(1)
    for start in range(0, len(values), stride):
        top, whole = zeros_like(values), start + width // lanes * lanes
        for place in range(start, whole, lanes):
            top = greater(top, magnitudes(load(values, place)))
        largest = largest_in(top)
        for place in range(whole, start + width):
            largest = max(largest, abs(values[place]))
        unit = largest / values.dtype.type(levels)
        divisor = unit if unit > 0 else one
        for place in range(start, whole, lanes):
            store(
                out,
                place,
                times(rounded_quotient(load(values, place), spread(divisor)), spread(unit)),
            )
        for place in range(whole, start + width):
            out[place] = np.rint(values[place] / divisor) * unit


@inlined
def _keep_largest(own: Array, result: Array, sizes: Array, kept: int) -> None:
    width = sizes.shape[1]
    for column in range(width):
        sizes[0, column] = abs(own[column]) if own[column] == own[column] else np.inf
    least, ties = _ranked(sizes, width, kept)
    for column in range(width):
        result[column] = 0 if abs(own[column]) < least else own[column]
    column = width
    while ties:  # the first of equals are kept
        column -= 1
        if not (abs(own[column]) < least or abs(own[column]) > least):
            result[column], ties = 0, ties - 1


@inlined
def _ranked(sizes: Array, count: int, rank: int) -> tuple[float, int]:
    """The rank-th largest of sizes[0], and how many equal ones come after it in rank.

    Quickselect, without branches on single entries, since those cannot be predicted.
    """
    side = 0
    while True:
        here, there = sizes[side], sizes[1 - side]
        pivot, above, equal = here[count // 2], 0, 0
        for index in range(count):
            above += here[index] > pivot
            equal += here[index] == pivot
        if above < rank <= above + equal:
            return pivot, above + equal - rank
        found = np.uint64(0)
        for index in range(count):
            there[found] = here[index]
            found += np.uint64(here[index] > pivot if rank <= above else here[index] < pivot)
        rank -= 0 if rank <= above else above + equal
        count, side = int(np.int64(found)), 1 - side
