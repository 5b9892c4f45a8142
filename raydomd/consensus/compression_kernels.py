"""Compressing rows, compiled. The bits of a float's magnitude sort as whole numbers do."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.compiled import inlined, kernel


@kernel
def compress_rows(
    values: Array, bits: Array, out: Array, width: int, kept: int, levels: int
) -> None:
    """`bits` is `values` viewed as integers. With `levels` of 0, nothing is rounded."""
    magnitude = bits.dtype.type(np.iinfo(bits.dtype).max)
    sizes, largest = np.empty((2, width), bits.dtype), np.empty(1, bits.dtype)
    as_float, scale = largest.view(values.dtype), values.dtype.type(levels)
    for row in range(len(values)):
        own, own_bits, result = values[row], bits[row], out[row]
        if kept < width:
            for column in range(width):
                sizes[0, column] = own_bits[column] & magnitude
            least, ties = _ranked(sizes, kept)
            for column in range(width):
                size = own_bits[column] & magnitude
                result[column] = own[column] if size >= least else 0
            for column in range(width - 1, -1, -1) if ties else range(0, 0, -1):
                if ties and own_bits[column] & magnitude == least:  # the first of equals are kept
                    result[column], ties = 0, ties - 1
        if levels:
            top = bits.dtype.type(0)
            for column in range(width):
                top = max(top, bits.dtype.type(own_bits[column] & magnitude))
            largest[0] = top
            # Zero is one of the levels, so no entry's error exceeds the entry itself.
            unit = as_float[0] / scale
            divisor = unit if unit > 0 else values.dtype.type(1)
            if kept < width:
                for column in range(width):
                    result[column] = np.rint(result[column] / divisor) * unit
            else:
                for column in range(width):
                    result[column] = np.rint(own[column] / divisor) * unit


@inlined
def _ranked(sizes: Array, rank: int) -> tuple[int, int]:
    """The rank-th largest of sizes[0], and how many equal ones come after it in rank.

    Quickselect, without branches on single entries, since those cannot be predicted.
    """
    count, side = sizes.shape[1], 0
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
        count, side = np.int64(found), 1 - side
