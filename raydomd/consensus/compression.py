"""Making messages smaller. Equal values give equal messages, so agreement survives it."""

import math
from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array


@dataclass(frozen=True)
class Compression:
    top_k: int | None = None
    bits: int | None = None

    def apply(self, values: Array) -> Array:
        """Each row of [learners, width] as its receivers would read it."""
        if self.top_k and self.top_k < values.shape[1]:
            smaller = np.argsort(-np.abs(values), axis=1, kind="stable")[:, self.top_k :]
            values = values.copy()
            np.put_along_axis(values, smaller, 0, axis=1)
        if self.bits:
            # Zero is one of the levels, so no entry's error exceeds the entry itself.
            unit = np.abs(values).max(axis=1, keepdims=True) / (2 ** (self.bits - 1) - 1)
            values = np.round(values / np.where(unit > 0, unit, 1)) * unit
        return values

    def message_bytes(self, width: int, itemsize: int) -> int:
        """The kept values, their positions if some are left out, and one scale if rounded."""
        if not (self.top_k or self.bits):
            return width * itemsize
        kept = min(self.top_k or width, width)
        position_bits = (width - 1).bit_length() if kept < width else 0
        scale = itemsize if self.bits else 0
        return scale + math.ceil(kept * ((self.bits or 8 * itemsize) + position_bits) / 8)
