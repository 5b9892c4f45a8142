"""Advice in the words of whoever asked: a command's in the shell, and a call's in Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_in_shell = False


@contextmanager
def for_the_shell() -> Iterator[None]:
    global _in_shell
    before, _in_shell = _in_shell, True
    try:
        yield
    finally:
        _in_shell = before


def either(shell: str, python: str) -> str:
    return shell if _in_shell else python


def option(name: str) -> str:
    return either(f"--{name}", f"{name}=")


def resume(folder: Path) -> str:
    return either(f"'raydomd resume {folder}'", f"raydomd.resume({str(folder)!r})")
