"""Making messages smaller. Equal values give equal messages, so agreement survives it."""

import math
from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array


@dataclass(frozen=True)
class Compression:
    top_k: int | None = None
    bits: int | None = None

    def changes(self, width: int) -> bool:
        return bool(self.bits or (self.top_k and self.top_k < width))

    def apply(self, values: Array) -> Array:
        """Each row of [learners, width] as its receivers would read it."""
        if not self.changes(values.shape[1]):
            return values
        from raydomd.consensus.compression_kernels import compress_rows  # Numba is slow to import

        dtype = np.result_type(values, np.float32)
        given, width = np.require(values, dtype, ["C", "W"]), values.shape[1]
        compress_rows(given, out := np.empty_like(given), width, *self.levels(width))
        return (
            out if self.bits and values.dtype.kind != "f" else out.astype(values.dtype, copy=False)
        )

    def levels(self, width: int) -> tuple[int, int]:
        """How many entries are kept, and how many levels there are above 0, if any."""
        return self.top_k or width, 2 ** (self.bits - 1) - 1 if self.bits else 0

    def message_bytes(self, width: int, itemsize: int) -> int:
        """The kept values, their positions if some are left out, and one scale if rounded."""
        if not (self.top_k or self.bits):
            return width * itemsize
        kept = min(self.top_k or width, width)
        position_bits = (width - 1).bit_length() if kept < width else 0
        scale = itemsize if self.bits else 0
        return scale + math.ceil(kept * ((self.bits or 8 * itemsize) + position_bits) / 8)
