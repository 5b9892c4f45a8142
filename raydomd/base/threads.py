"""Array work cut into cache-sized chunks and shared between threads.

A chunk goes through all its operations while it is in the cache. The cuts depend on sizes alone,
so the number of threads never changes a result.
"""

import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from raydomd.base.forks import at_fork

T = TypeVar("T")

CHUNK_ELEMENTS = 1 << 17
# Waking a thread costs about as much as a chunk, so a few chunks are quicker on one.
FEWEST_CHUNKS_TO_SHARE = 3
# Kernels keep to the cache by themselves, so they get this many chunks in one call.
COMPILED_CHUNKS = 6

_threads = contextvars.ContextVar("threads", default=1)
_libraries = cache(ThreadpoolController)


@cache
def _helpers(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix="raydomd")


at_fork(after_in_child=_helpers.cache_clear)


def context_with_threads(count: int) -> contextvars.Context:
    """What runs in this context shares its chunks between `count` threads."""
    context = contextvars.Context()
    context.run(_threads.set, count)
    return context


def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS from adding threads to ours: from now on, or to the end of a `with` block."""
    limit: AbstractContextManager[object] = _libraries().limit(limits=1, user_api="blas")
    return limit


@cache
def usable_cpus() -> int:
    import joblib  # which actors have no use for

    return int(joblib.cpu_count())


def thread_count() -> int:
    return _threads.get()


def cut(count: int, step: int) -> list[slice]:
    """range(count) as slices of `step` items; the last may be shorter."""
    step = max(1, step)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def in_chunks(work: Callable[[slice], T], count: int, item_size: int) -> list[T]:
    """Call `work` on chunks of `count` items, each item having `item_size` elements."""
    chunks = cut(count, CHUNK_ELEMENTS // max(1, item_size))
    if len(chunks) < FEWEST_CHUNKS_TO_SHARE:
        return [work(chunk) for chunk in chunks]
    return in_threads(work, chunks)


def in_threads(work: Callable[[slice], T], chunks: list[slice]) -> list[T]:
    """`work` of each chunk, in order. It must release the GIL to gain anything."""
    threads = min(_threads.get(), len(chunks))
    if threads <= 1:
        return [work(chunk) for chunk in chunks]
    results: dict[int, T] = {}
    waiting = iter(range(len(chunks)))

    def drain() -> None:
        _threads.set(1)  # nested chunks stay on their thread
        for index in waiting:
            results[index] = work(chunks[index])

    pool = _helpers(_threads.get() - 1)
    helping = [pool.submit(contextvars.copy_context().run, drain) for _ in range(threads - 1)]
    try:
        contextvars.copy_context().run(drain)
    finally:
        wait(helping)
    for helper in helping:
        helper.result()
    return [results[index] for index in range(len(chunks))]


def on_each_thread(work: Callable[[], object], most: int) -> None:
    """For a kernel that shares its work out by itself."""
    in_threads(lambda _: work(), cut(min(most, thread_count()), 1))
