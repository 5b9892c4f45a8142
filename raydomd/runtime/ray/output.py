"""What a user's code prints or warns of in an actor, passed on to the driver."""

import io
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Printed:
    stream: Literal["stdout", "stderr"]
    text: str


@dataclass(frozen=True)
class Warned:
    text: str
    category: type[Warning]
    file: str
    line: int


Output = Printed | Warned


class _Lines(io.TextIOBase):
    def __init__(self, stream: Literal["stdout", "stderr"], send: Callable[[Output], object]):
        self._stream, self._send, self._begun = stream, send, ""

    def write(self, text: str) -> int:
        """Whole lines only, so that those of different actors do not run into each other."""
        lines, end, self._begun = (self._begun + text).rpartition("\n")
        if end:
            self._send(Printed(self._stream, lines + end))
        return len(text)

    def flush(self) -> None:
        begun, self._begun = self._begun, ""
        if begun:
            self._send(Printed(self._stream, begun))


def redirect(send: Callable[[Output], object]) -> None:
    """For the rest of this actor's life."""

    def show(message: Any, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
        known = next(kind for kind in category.__mro__ if kind.__module__ == "builtins")
        send(Warned(str(message), known, filename, lineno))

    sys.stdout, sys.stderr = _Lines("stdout", send), _Lines("stderr", send)
    warnings.showwarning = show  # type: ignore[assignment]


@dataclass
class Replay:
    """Repeats it in the driver. A warning that many actors give is shown once."""

    _shown: set[Warned] = field(default_factory=set)

    def __call__(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, Printed):
                print(output.text, end="", file=getattr(sys, output.stream), flush=True)
            elif output not in self._shown:
                self._shown.add(output)
                warnings.warn_explicit(output.text, output.category, output.file, output.line)
