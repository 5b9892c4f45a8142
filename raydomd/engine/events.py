"""What travels from the coordinator to the driver, and the driver's requests that travel back."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any


class DriverRequest(IntEnum):
    GO_ON = 0
    CHECKPOINT = 1
    STOP = 2  # after a checkpoint


@dataclass(frozen=True)
class Event:
    content: Any  # a call that gives a payload; the driver replaces it with what is inside


@dataclass(frozen=True)
class Metrics(Event):
    """Some rounds as each seed's observer saw them, unless the observers are waiting for more."""

    round: int  # the last that has been played


@dataclass(frozen=True)
class Piece(Event):
    """Some rows of an array in a replica's state."""

    owner: str
    name: str


@dataclass(frozen=True)
class FaultMemory(Event):
    """What each seed's faults remember."""


@dataclass(frozen=True)
class Commit(Event):
    """The end of a checkpoint, with the memory of each seed's observer."""

    round: int
