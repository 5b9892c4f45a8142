"""Compressing rows, compiled."""

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import inlined, kernel
from raydomd.base.vectors import add_scaled, greater, load, store, zeros_like


@kernel
def compress_rows(values: Array, out: Array, width: int, kept: int, levels: int) -> None:
    """The first `width` columns. With `levels` of 0, nothing is rounded."""
    sizes, scale = np.empty((2, width), values.dtype), values.dtype.type(levels)
    lanes, flat = TILE_BYTES // values.itemsize, values.reshape(-1)
    tops = np.empty(lanes, values.dtype)
    for row in range(len(values)):
        own, result = values[row], out[row]
        if kept < width:
            _keep_largest(own, result, sizes, kept)
        if not levels:
            continue
        top, whole, start = zeros_like(flat), width // lanes * lanes, row * values.shape[1]
        for column in range(0, whole, lanes):
            part = load(flat, start + column)
            top = greater(top, greater(part, add_scaled(zeros_like(flat), -1, part)))
        store(tops, 0, top)
        for column in range(whole, width):
            tops[column - whole] = max(tops[column - whole], abs(own[column]))
        largest = tops[0]
        for lane in range(1, lanes):
            largest = max(largest, tops[lane])
        # Zero is one of the levels, so no entry's error exceeds the entry itself.
        unit = largest / scale
        divisor = unit if unit > 0 else values.dtype.type(1)
        if kept < width:
            for column in range(width):
                result[column] = np.rint(result[column] / divisor) * unit
        else:
            for column in range(width):
                result[column] = np.rint(own[column] / divisor) * unit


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
