"""Large arrays that are used again, since the system must clear each fresh page."""

import contextvars
import math
import sys
from typing import Any

import numpy as np

from raydomd.base.arrays import Array

FEWEST_BYTES = 32 << 20  # below this, the allocator recycles by itself

_last: contextvars.ContextVar[list[Array]] = contextvars.ContextVar("last")


def start_recycling() -> None:
    """In this context, and for as long as it lives."""
    _last.set([])
    # glibc keeps freed memory for reuse only up to about the largest block that it has seen freed.
    np.empty(FEWEST_BYTES - (1 << 20), np.uint8)


def recycled(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Like `numpy.empty`. It is the last one again, if nothing refers to that or a view of it."""
    last = _last.get(None)
    if last is None or math.prod(shape) * dtype.itemsize < FEWEST_BYTES:
        return np.empty(shape, dtype)
    # The second entry is never handed out, and so has the count of an array that is free.
    is_free = last and sys.getrefcount(last[0]) == sys.getrefcount(last[1])
    if not (is_free and (last[0].shape, last[0].dtype) == (shape, dtype)):
        last.clear()
        last += np.empty(shape, dtype), np.empty(0)
    return last[0]
