"""Compiling a kernel once per machine."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock as _compiling

from raydomd.base.errors import InputError
from raydomd.base.forks import at_fork
from raydomd.base.kernel_cache import KernelCache

T = TypeVar("T")

# A fork waits for other threads' compilations, or the child would wait for them for ever.
at_fork(
    before=_compiling.acquire, after_in_parent=_compiling.release, after_in_child=_compiling.release
)


def kernel(function: Callable[..., T], fastmath: set[str] | bool = False) -> Callable[..., T]:
    """Compile without the GIL, and keep the result if there is a place for it."""
    if numba.config.DISABLE_JIT:
        return _uncompiled(function)
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath)(function)
    with suppress(Exception):
        compiled._cache = KernelCache(function)
    return cast(Callable[..., T], compiled)


def _uncompiled(function: Callable[..., T]) -> Callable[..., T]:
    @wraps(function)
    def call(*arguments: object, **options: object) -> T:
        try:
            return function(*arguments, **options)
        except NotImplementedError:  # vector instructions have no Python
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but this run needs compiled kernels. Unset it."
            ) from None

    return call


def summing_kernel(function: Callable[..., T]) -> Callable[..., T]:
    """Its sums may be regrouped and fused with products, so that they run in vector registers."""
    return kernel(function, {"reassoc", "contract"})


def inlined(function: Callable[..., T]) -> Callable[..., T]:
    """A part of kernels, compiled into each so that it costs no call."""
    compiled: Callable[..., T] = numba.njit(inline="always", error_model="numpy")(function)
    return compiled
