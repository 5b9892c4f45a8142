"""Folders for runs that were given none. Each lasts as long as any result that reads it."""

import atexit
import os
import shutil
import tempfile
import weakref
from pathlib import Path

from raydomd.base import atomic

_living: "weakref.WeakValueDictionary[Path, TemporaryFolder]" = weakref.WeakValueDictionary()


class TemporaryFolder:
    def __init__(self, name: str = "run", within: Path | None = None) -> None:
        home = Path(tempfile.mkdtemp(prefix="raydomd-", dir=within)).resolve()
        self.path = home / name
        weakref.finalize(self, _remove, home, os.getpid())
        _living[self.path] = self

    @classmethod
    def unsynced(cls) -> "TemporaryFolder":
        """For results that nobody could take up after a power cut."""
        atomic.fleeting.add(f"{(folder := cls()).path.parent}{os.sep}")
        return folder

    def keep_until_exit(self) -> None:
        """For a run that has no result to hold it, since it failed or was stopped."""
        atexit.register(id, self)


def _remove(home: Path, maker: int) -> None:
    atomic.fleeting.discard(f"{home}{os.sep}")
    if os.getpid() == maker:  # a forked child leaves its parent's folders alone
        shutil.rmtree(home, ignore_errors=True)


def owner_of(path: Path) -> TemporaryFolder | None:
    """What must be held for this path to stay, if it is temporary."""
    return next(filter(None, map(_living.get, [path, *path.parents])), None)
