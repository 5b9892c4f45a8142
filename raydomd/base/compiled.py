"""Compiling a kernel once per machine."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

T = TypeVar("T")


def kernel(function: Callable[..., T], fastmath: set[str] | bool = False) -> Callable[..., T]:
    """Compile without the GIL. Numba caches beside the package, or else in the user's cache."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    compiled: Callable[..., T]
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither can be written, as in many containers
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _private_folder()
        try:
            compiled = numba.njit(cache=bool(numba.config.CACHE_DIR), **options)(function)
        finally:
            numba.config.CACHE_DIR = before
    return compiled


def summing_kernel(function: Callable[..., T]) -> Callable[..., T]:
    """Its sums may be regrouped and fused with products, so that they run in vector registers."""
    return kernel(function, {"reassoc", "contract"})


def inlined(function: Callable[..., T]) -> Callable[..., T]:
    """A part of kernels, compiled into each so that it costs no call."""
    compiled: Callable[..., T] = numba.njit(inline="always", error_model="numpy")(function)
    return compiled


def _private_folder() -> str:
    """A lasting temporary folder that nobody else can put code into, or '' if there is none."""
    try:
        folder = Path(tempfile.gettempdir()) / f"raydomd-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return ""
    return str(folder) if status.st_uid == os.getuid() and not status.st_mode & 0o077 else ""
