"""Rounded messages."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval

from raydomd.base.arrays import Array
from raydomd.faults.compressor import Compressor

BitCount = Annotated[int, Interval(ge=2, le=24)]


@dataclass(frozen=True, kw_only=True)
class Bits(Compressor):
    """Each entry is rounded to the nearest of 2^bits − 1 levels, scaled to the largest."""

    bits: BitCount
    """The number of bits per entry, with its sign."""

    def compress(self, values: Array, local: Any) -> Array:
        return in_kernel(values, values.shape[1], levels_of(self.bits))

    def bytes(self, entries: int, itemsize: int) -> int:
        return itemsize + math.ceil(entries * self.bits / 8)  # with the scale

    def _levels(self, entries: int) -> tuple[int, int] | None:
        return entries, levels_of(self.bits)


def levels_of(bits: int) -> int:
    """Above 0. As many lie below it."""
    return (1 << (bits - 1)) - 1


def in_kernel(values: Array, kept: int, levels: int) -> Array:
    """The largest entries of each row, rounded unless `levels` is 0."""
    from raydomd.faults.compression_kernels import compress_rows  # Numba is slow to import

    given = np.require(values, np.result_type(values, np.float32), ["C", "W"])
    compress_rows(given, out := given.copy(), values.shape[1], kept, levels)
    return out
