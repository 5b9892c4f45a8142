"""A forked child inherits its parent's memory, but only one of its threads."""

import os
from collections.abc import Callable

_first_process = os.getpid()


def at_fork(**hooks: Callable[[], object]) -> None:
    """`os.register_at_fork`, on the systems that fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


def is_forked() -> bool:
    return os.getpid() != _first_process
