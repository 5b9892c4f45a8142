"""What a compressor is, and how a run uses one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raydomd.base.arrays import RUNAWAY, Array
from raydomd.base.errors import InputError


class Compressor(ABC):
    """A way to make messages smaller, which is named in `algorithms.compressor`.

    Its dataclass fields are its options.

    Example:
        >>> import numpy as np
        >>> import raydomd
        >>> class Single(raydomd.Compressor):
        ...     def compress(self, values, local):
        ...         return values.astype(np.float32)
        ...
        ...     def bytes(self, entries, itemsize):
        ...         return 4 * entries
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "algorithms": [{"name": "domd", "compressor": Single}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.summary["bytes"][0].as_py() / run.summary["messages"][0].as_py()
        40.0
    """

    @abstractmethod
    def compress(self, values: Array, local: Any) -> Array:
        """Compress each learner's message on its own.

        Args:
            values: The messages, as [learners, entries].
            local: The source of any random numbers, through `local.uniform` and `local.normal`.

        Returns:
            The values as their receivers read them, in the same shape, with 0 for what is not sent.
        """

    @abstractmethod
    def bytes(self, entries: int, itemsize: int) -> float:
        """Give the size of one compressed message.

        Args:
            entries: The number of values in the message.
            itemsize: The bytes of one value before compression.

        Returns:
            The size in bytes.
        """

    def _levels(self, entries: int) -> tuple[int, int] | None:
        """If the mixing kernels can do it: the entries kept, and the levels above 0, if any."""
        return None


@dataclass(frozen=True)
class Uncompressed(Compressor):
    """Every number is sent as it is."""

    def compress(self, values: Array, local: Any) -> Array:
        return values

    def bytes(self, entries: int, itemsize: int) -> int:
        return entries * itemsize

    def _levels(self, entries: int) -> tuple[int, int]:
        return entries, 0


def sparse_bytes(kept: int, entries: int, value_bits: int) -> int:
    """The values that are kept, and their positions if some are left out."""
    position_bits = (entries - 1).bit_length() if kept < entries else 0
    return math.ceil(min(kept, entries) * (value_bits + position_bits) / 8)


@dataclass(frozen=True)
class Compression:
    """An algorithm's compressor, with its answers checked. It is false if there is none."""

    part: Compressor = field(default_factory=Uncompressed)

    def __bool__(self) -> bool:
        return not isinstance(self.part, Uncompressed)

    def levels(self, width: int) -> tuple[int, int] | None:
        return self.part._levels(width)

    def changes(self, width: int) -> bool:
        return self.levels(width) != (width, 0)

    def apply(self, values: Array, local: Any) -> Array:
        """Of [learners, width], which are left as they are."""
        if not self.changes(values.shape[1]):
            return values
        sent = np.asarray(self.part.compress(values.copy(), local))
        if sent.shape != values.shape:
            raise InputError(
                f"In algorithms.compressor, {type(self.part).__name__}.compress() gives the shape "
                f"{list(sent.shape)}. Make it that of its values, {list(values.shape)}, with 0 for "
                "any entry that is not sent."
            )
        if math.isnan(sent.sum()):
            self._require_runaway(values[np.isnan(sent).any(axis=1)], local.t)
        return sent.astype(values.dtype, copy=False) if values.dtype.kind == "f" else sent

    def _require_runaway(self, values: Array, t: int) -> None:
        """A NaN that the compressor itself makes would be taken for divergence."""
        for message in values[np.abs(values).max(axis=1) < RUNAWAY][:1]:
            kind = "finite" if message.any() else "all zeros"
            raise InputError(
                f"In algorithms.compressor, {type(self.part).__name__}.compress() gives NaN in "
                f"round {max(t, 1):,} for a message that is {kind}. Make it give numbers, and "
                "look for a division of 0 by 0."
            )

    def message_bytes(self, width: int, itemsize: int) -> int:
        size = self.part.bytes(width, itemsize)
        if not (isinstance(size, int | float | np.integer) and 0 <= size < math.inf):
            raise InputError(
                f"In algorithms.compressor, {type(self.part).__name__}.bytes({width}, {itemsize}) "
                f"gives {size!r}. Make it one number, the bytes of a message."
            )
        return math.ceil(size)
