"""Writing files so that a crash leaves either the old content or the new."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

# Folders that end with this process. Nothing in them need wait for the disk.
fleeting: set[str] = set()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path` under a hidden name, which Parquet readers skip, then rename."""
    draft = path.with_name(f".{os.getpid()}.draft")
    try:
        with draft.open("wb") as stream:
            yield stream
            sync(stream)
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync(stream: IO[bytes]) -> None:
    stream.flush()
    if _lasts(stream.name):
        os.fsync(stream.fileno())


def sync_folder(folder: Path) -> None:
    if os.name == "posix" and _lasts(folder):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _lasts(path: object) -> bool:
    return not f"{path}{os.sep}".startswith(tuple(fleeting))
