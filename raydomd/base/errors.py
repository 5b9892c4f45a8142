"""The failures that a user is told about in one paragraph."""

import difflib
import itertools
import math
from collections.abc import Iterable

from raydomd.base.spelling import public


class _Told(Exception):
    def __init__(self, *parts: object) -> None:
        super().__init__(*(public(part) if isinstance(part, str) else part for part in parts))


class InputError(_Told, ValueError):
    """The experiment or one of its inputs is wrong. A command then exits with status 2."""


class PairingError(InputError):
    """The algorithm and the setting are each fine, but do not go together."""


class UnconstrainedError(PairingError):
    """The algorithm needs constraints of a kind that the problem lacks."""


class NotStackableError(Exception):
    """Why some runs cannot be played as the rows of one. They are then run separately."""


class RunError(_Told, RuntimeError):
    """The run diverged or could not go on. A command then exits with status 1."""


class DivergedError(RunError):
    """An algorithm's loss grew without bound."""


def failed_with(error: BaseException) -> str:
    """An exception that is not one of these, on one line."""
    text = " ".join(str(error).split())
    return f"failed with {type(error).__name__}{text and ': '}{text}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest right one."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {listed(names, 30 if sum(map(len, names[:30])) < 400 else 10)}."


def brief(text: object, most: int = 40) -> str:
    """What a file or a library says, cut down to fit in a message."""
    line = " ".join(str(text).split())
    return line if len(line) <= most else f"{line[: most - 3]}..."


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 6) -> str:
    shown = [brief(name, 24) for name in itertools.islice(names, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


def size_text(size: float) -> str:
    """A number of bytes as people write it."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} PB"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"
