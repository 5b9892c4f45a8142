"""Messages of entries drawn at random."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.faults.compressor import Compressor, sparse_bytes


@dataclass(frozen=True, kw_only=True)
class RandomK(Compressor):
    """Only k entries are sent, drawn anew each time, with their positions, and not scaled up."""

    k: Annotated[int, Ge(1)]
    """The number of entries that are sent."""

    def compress(self, values: Array, local: Any) -> Array:
        draws = local.uniform(values.shape[1], name="random-k")
        last = min(self.k, values.shape[1]) - 1
        return np.where(draws <= np.partition(draws, last)[:, last, None], values, 0)

    def bytes(self, entries: int, itemsize: int) -> int:
        return sparse_bytes(self.k, entries, 8 * itemsize)
