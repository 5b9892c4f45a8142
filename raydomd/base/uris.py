"""Places that `pyarrow.fs` knows, such as s3://bucket/folder. Every call has a time limit."""

import io
import os
import re
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from raydomd.base.errands import note_progress, patiently
from raydomd.base.errors import InputError

PIECE_BYTES = 10 << 20  # one part of an upload to S3


def is_uri(place: object) -> bool:
    return isinstance(place, str) and re.match(r"(?!file:)[a-z][a-z0-9+]+://", place) is not None


def local_path(place: str | os.PathLike[str]) -> str:
    """A path, also where it was written as file://."""
    text = os.fspath(place)
    return unquote(urlsplit(text).path) if text.startswith("file://") else text


def filesystem(uri: str) -> tuple[Any, str]:
    """The file system, and the path within it."""
    import pyarrow as pa
    from pyarrow import fs

    try:
        system, path = patiently(lambda: fs.FileSystem.from_uri(uri))
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot open {uri}: {error}. Check the address and your access."
        ) from None
    return system, path.rstrip("/")


def files_under(system: Any, folder: str) -> dict[str, Any]:
    """Each file's `FileInfo`, by its path within the folder."""
    from pyarrow import fs

    selector = fs.FileSelector(folder, recursive=True, allow_not_found=True)
    found = patiently(lambda: system.get_file_info(selector))
    return {each.path[len(folder) + 1 :]: each for each in found if each.is_file}


def copy(source: str, target: str, source_filesystem: Any) -> None:
    """Fetch one file."""
    with Path(target).open("wb") as stream:
        read(source_filesystem, source, stream)


def read(system: Any, path: str, target: IO[bytes]) -> None:
    def work() -> None:
        with system.open_input_stream(path, compression=None) as stream:
            while piece := stream.read(PIECE_BYTES):
                target.write(piece)
                note_progress()

    patiently(work)


def write(system: Any, path: str, content: Path | bytes) -> None:
    def work() -> None:
        if system.type_name not in ("s3", "gcs"):  # those have no folders to make
            system.create_dir(path.rpartition("/")[0])
        with (
            io.BytesIO(content) if isinstance(content, bytes) else content.open("rb") as source,
            system.open_output_stream(path, compression=None) as stream,
        ):
            while piece := source.read(PIECE_BYTES):
                stream.write(piece)
                if len(piece) == PIECE_BYTES:
                    stream.flush()  # or Arrow queues the whole file, and no progress shows
                    note_progress()

    patiently(work)
