"""Messages of one bit an entry."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.faults.compressor import Compressor


@dataclass(frozen=True)
class Sign(Compressor):
    """Each entry's sign is sent, and their mean magnitude. A zero counts as positive."""

    def compress(self, values: Array, local: Any) -> Array:
        size = np.abs(values).mean(axis=1, keepdims=True)
        signs: Array = np.where(values < 0, -size, size)
        return signs

    def bytes(self, entries: int, itemsize: int) -> int:
        return itemsize + math.ceil(entries / 8)
