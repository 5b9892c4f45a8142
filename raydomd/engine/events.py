"""What travels from the coordinator to the driver, and the driver's requests that travel back."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from raydomd.base.arrays import Array


class DriverRequest(IntEnum):
    GO_ON = 0
    CHECKPOINT = 1
    STOP = 2  # after a checkpoint


@dataclass(frozen=True)
class Event:
    content: Any  # a call that gives a payload; the driver replaces it with what is inside


@dataclass(frozen=True)
class Metrics(Event):
    """Some rounds as the observer saw them."""


@dataclass(frozen=True)
class Piece(Event):
    """Some rows of an array in an algorithm's state."""

    owner: str
    name: str
    learners: Array | None = None  # whose they are, unless they are the next ones


@dataclass(frozen=True)
class Commit(Event):
    """The end of a checkpoint, with the observer's memory."""

    round: int
