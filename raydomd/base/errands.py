"""Calls to a store, on threads that can be left behind: Arrow's cannot be interrupted."""

import atexit
import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Generic, TypeVar

T = TypeVar("T")

SILENT_SECONDS = 120.0  # without progress, however long the whole takes
_POLL_SECONDS = 0.1
_closings: list[Callable[[], None]] = []  # Arrow's, to do at the exit if no call hangs


class Errand(threading.Thread, Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        super().__init__(daemon=True)
        self._work, self._ended = work, threading.Event()
        self._error: BaseException | None = None
        self.progressed = time.monotonic()
        _watch_the_exit()
        self.start()

    def run(self) -> None:
        try:
            self._value = self._work()
        except BaseException as error:
            self._error = error
        del self._work  # with all that it keeps alive
        self._ended.set()

    @property
    def is_running(self) -> bool:
        return not self._ended.is_set()

    def ends_unless_silent_for(self, seconds: float) -> bool:
        """Polls are counted, since the clock goes on while a process is suspended."""
        silence, seen = 0.0, self.progressed
        while not self._ended.wait(_POLL_SECONDS):
            silence = silence + _POLL_SECONDS if seen == self.progressed else 0.0
            seen = self.progressed
            if silence >= seconds or sys.is_finalizing():  # by then, threads no longer run
                return False
        return True

    def result(self, seconds: float) -> T:
        try:
            if not self.ends_unless_silent_for(seconds):
                raise TimeoutError(silence_text())
        finally:
            self.leave()
        if self._error:
            raise self._error
        return self._value

    def leave(self) -> None:
        """Nobody will wait for it any more."""
        if self.is_running:
            _take_over_closing_s3()


def silence_text() -> str:
    return f"the store has not answered for {SILENT_SECONDS:g} s"


def patiently(work: Callable[[], T]) -> T:
    """Do it within the time limit, and open to Ctrl-C. Within an errand, it is one step."""
    if not isinstance(threading.current_thread(), Errand):
        return Errand(work).result(SILENT_SECONDS)
    value = work()
    note_progress()
    return value


def note_progress() -> None:
    if isinstance(thread := threading.current_thread(), Errand):
        thread.progressed = time.monotonic()


@cache
def _take_over_closing_s3() -> None:
    """Arrow does that at the exit, and waits there for every request."""
    from pyarrow import fs

    if close := vars(fs).get("ensure_s3_finalized"):
        atexit.unregister(close)
        _closings.append(close)


@cache
def _watch_the_exit() -> None:
    import pyarrow.fs  # noqa: F401 (its handler must be registered first, to run after this one)

    atexit.register(_exit_past_errands)


def _exit_past_errands() -> None:
    """Native destructors would wait for a call that hangs, or crash under it."""
    if not any(isinstance(each, Errand) and each.is_running for each in threading.enumerate()):
        for close in _closings:
            close()
        return
    _take_over_closing_s3()
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    if library and hasattr(library, "on_exit"):
        library.on_exit(library._exit, None)  # after Python's own clean-up, and with its status
    else:
        sys.stdout.flush()
        os._exit(1)
