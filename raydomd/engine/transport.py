"""How the parts of a run call each other. This one keeps them all in one process."""

import marshal
import pickle
from typing import Any

import numpy as np


class Transport:
    shares_process = True  # with the caller's own code

    def call(self, actor: Any, method: str, *arguments: Any) -> Any:
        """Start a call. `gather` gives its result."""
        return getattr(actor, method)(*arguments)

    def gather(self, calls: list[Any]) -> list[Any]:
        return calls

    def pack(self, value: Any, size: int) -> Any:
        """A copy of about `size` bytes that the coordinator can pass on without opening it."""
        if isinstance(value, np.ndarray):  # the usual message, for which pickle is slow
            return value.dtype.str, value.shape, value.tobytes()
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

    def unpack(self, parcel: Any) -> Any:
        if isinstance(parcel, tuple):
            return np.ndarray(parcel[1], parcel[0], parcel[2])
        return pickle.loads(parcel)


def sealed(parcels: Any) -> Any:
    """Small parcels as one string of bytes, which Ray passes on far faster than a dictionary."""
    try:
        return marshal.dumps(parcels)
    except ValueError:  # some are references, which Ray must see
        return parcels


def opened(envelope: Any) -> Any:
    return marshal.loads(envelope) if isinstance(envelope, bytes) else envelope
