"""Compiling a kernel once per machine."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba

from raydomd.base.kernel_cache import KernelCache

T = TypeVar("T")


def kernel(function: Callable[..., T], fastmath: set[str] | bool = False) -> Callable[..., T]:
    """Compile without the GIL, and keep the result if there is a place for it."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath)(function)
    with suppress(Exception):
        compiled._cache = KernelCache(function)
    return cast(Callable[..., T], compiled)


def summing_kernel(function: Callable[..., T]) -> Callable[..., T]:
    """Its sums may be regrouped and fused with products, so that they run in vector registers."""
    return kernel(function, {"reassoc", "contract"})


def inlined(function: Callable[..., T]) -> Callable[..., T]:
    """A part of kernels, compiled into each so that it costs no call."""
    compiled: Callable[..., T] = numba.njit(inline="always", error_model="numpy")(function)
    return compiled
