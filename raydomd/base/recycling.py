"""Large arrays that are used again, since the system must clear each fresh page."""

import contextvars
import math
import weakref
from typing import Any

import numpy as np

from raydomd.base.arrays import Array

FEWEST_BYTES = 32 << 20  # below this, the allocator recycles by itself

# The memory that was last lent, and a weak reference to the array that it was lent as.
_last: contextvars.ContextVar[list[Any]] = contextvars.ContextVar("last")


def start_recycling() -> None:
    """In this context, and for as long as it lives."""
    _last.set([])
    # glibc keeps freed memory for reuse only up to about the largest block that it has seen freed.
    np.empty(FEWEST_BYTES - (1 << 20), np.uint8)


def recycled(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Like `numpy.empty`. It is the last one again, if nothing refers to that or a view of it."""
    last, size = _last.get(None), math.prod(shape) * dtype.itemsize
    if last is None or size < FEWEST_BYTES:
        return np.empty(shape, dtype)
    if not (last and last[1]() is None and last[0].nbytes == size):
        last.clear()
        last += np.empty(size, np.uint8).data, None
    # Its base is no array, so every view of it keeps this one alive, and not just the memory.
    lent = np.frombuffer(last[0], dtype)
    last[1] = weakref.ref(lent)
    return lent.reshape(shape)
