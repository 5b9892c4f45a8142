"""Large arrays that are used again, since the system must clear each fresh page."""

import contextvars
import math
import weakref
from typing import Any

import numpy as np

from raydomd.base.arrays import Array

FEWEST_BYTES = 4 << 20
MOST_KEPT_BY_GLIBC = 31 << 20

# By use: the memory that was last lent, and a weak reference to the array that it was lent as.
_lent: contextvars.ContextVar[dict[str, tuple[Any, Any]]] = contextvars.ContextVar("lent")


def start_recycling() -> None:
    """In this context, and for as long as it lives."""
    _lent.set({})
    # glibc keeps freed memory for reuse only up to about the largest block that it has seen freed.
    np.empty(MOST_KEPT_BY_GLIBC, np.uint8)


def recycled(shape: tuple[int, ...], dtype: np.dtype[Any], use: str) -> Array:
    """Like `numpy.empty`. It is this use's last one again, if nothing refers to that any more."""
    lent, count = _lent.get(None), math.prod(shape)
    if lent is None or count * dtype.itemsize < FEWEST_BYTES:
        return np.empty(shape, dtype)
    memory, last = lent.pop(use, (b"", lambda: None))
    if last() is not None or len(memory) < count * dtype.itemsize:
        del memory
        memory = np.empty(count * dtype.itemsize, np.uint8).data
    # Its base is no array, so every view of it keeps this one alive, and not just the memory.
    array = np.frombuffer(memory, dtype, count)
    lent[use] = memory, weakref.ref(array)
    return array.reshape(shape)
