"""Messages of the largest entries."""

from dataclasses import dataclass
from typing import Annotated, Any

from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.faults.bits import BitCount, in_kernel, levels_of
from raydomd.faults.compressor import Compressor, sparse_bytes


@dataclass(frozen=True, kw_only=True)
class TopK(Compressor):
    """Only the k largest entries are sent, with their positions."""

    k: Annotated[int, Ge(1)]
    """The number of entries that are sent."""
    bits: BitCount | None = None
    """If set, those entries are also rounded to this many bits."""

    def compress(self, values: Array, local: Any) -> Array:
        return in_kernel(values, *self._levels(values.shape[1]))

    def bytes(self, entries: int, itemsize: int) -> int:
        scale = itemsize if self.bits else 0
        return scale + sparse_bytes(self.k, entries, self.bits or 8 * itemsize)

    def _levels(self, entries: int) -> tuple[int, int]:
        return min(self.k, entries), levels_of(self.bits) if self.bits else 0
