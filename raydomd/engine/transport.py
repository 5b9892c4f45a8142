"""How the parts of a run call each other. This one keeps them all in one process."""

import marshal
import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np

A = TypeVar("A", covariant=True)
T = TypeVar("T")


class Handle(Generic[A]):
    """Stands for an actor of class A, wherever it lives. Only a transport can call it."""


def local_handle(actor: T) -> Handle[T]:
    return cast(Handle[T], actor)


@dataclass
class _Shared:
    value: Any


class Transport:
    shares_process = True  # with the caller's own code

    def call(self, actor: Handle[object], method: str, *arguments: Any) -> Any:
        """Start a call. `gather` gives its result."""
        return getattr(actor, method)(*arguments)

    def gather(self, calls: list[Any]) -> list[Any]:
        return calls

    def pack(self, value: Any, size: int) -> Any:
        """A copy of about `size` bytes that the coordinator can pass on without opening it."""
        if isinstance(value, np.ndarray):  # the usual message, for which pickle is slow
            return value.dtype.str, value.shape, value.tobytes()
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

    def hand_over(self, value: Any, size: int) -> Any:
        """Like `pack`, for a value that nobody will change. In one process it needs no copy."""
        return _Shared(value) if self.shares_process else self.pack(value, size)

    def fetch(self, payloads: Iterable[Any]) -> None:
        """Start to bring these here, without waiting for them."""

    def unpack(self, payload: Any) -> Any:
        if isinstance(payload, _Shared):
            return payload.value
        if isinstance(payload, tuple):
            return np.ndarray(payload[1], payload[0], payload[2])
        return pickle.loads(payload)


def sealed(payloads: Any) -> Any:
    """Small payloads as one string of bytes, which Ray passes on far faster than a dictionary."""
    try:
        return marshal.dumps(payloads)
    except ValueError:  # some are references, which Ray must see
        return payloads


def opened(envelope: Any) -> Any:
    return marshal.loads(envelope) if isinstance(envelope, bytes) else envelope
