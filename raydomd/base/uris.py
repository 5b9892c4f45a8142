"""Places that `pyarrow.fs` knows, such as s3://bucket/folder. Every call has a time limit."""

import io
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar
from urllib.parse import unquote, urlsplit

from raydomd.base.errands import note_progress, patiently
from raydomd.base.errors import InputError

PIECE_BYTES = 10 << 20  # one part of an upload to S3
_WITH_BUCKETS = ("s3", "gcs")
RETRY_SECONDS = (0.5, 2.0)
# Arrow tells these apart only in its text. It calls a 503 whose body it cannot store an
# INTERNAL_FAILURE, and does not retry that.
_PASSING = re.compile(
    r"SLOW_DOWN|THROTTLING|UNAVAILABLE|INTERNAL_FAILURE|RESOURCE_EXHAUSTED|status (429|50[0234])"
)

T = TypeVar("T")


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

    # Brackets belong to a pattern in the path, and to an IPv6 address outside it.
    escaped = re.sub(
        r"(?<=://)([^/?]*)([^?]*)",
        lambda found: found[1] + found[2].replace("[", "%5B").replace("]", "%5D"),
        uri,
        count=1,
    )
    try:
        system, path = _retrying(lambda: fs.FileSystem.from_uri(escaped))
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot open {uri}: {error}. Check the address and your access."
        ) from None
    return system, path.rstrip("/")


def files_under(system: Any, folder: str) -> dict[str, Any]:
    """Each file's `FileInfo`, by its path within the folder."""
    from pyarrow import fs

    selector = fs.FileSelector(folder, recursive=True, allow_not_found=True)
    found = _retrying(lambda: system.get_file_info(selector))
    if not found and system.type_name in _WITH_BUCKETS and (bucket := folder.partition("/")[0]):
        _require_bucket(system, bucket)
    return {each.path[len(folder) + 1 :]: each for each in found if each.is_file}


def file_info(system: Any, path: str) -> Any:
    return _retrying(lambda: system.get_file_info(path))


def _require_bucket(system: Any, bucket: str) -> None:
    """One that is missing is listed as empty."""
    from pyarrow import fs

    with suppress(OSError):  # access may be to one folder alone
        if file_info(system, bucket).type == fs.FileType.NotFound:
            raise InputError(f"There is no bucket '{bucket}'. Check the address, or create it.")


def copy(source: str, target: str, source_filesystem: Any) -> None:
    """Fetch one file."""
    with Path(target).open("wb") as stream:
        read(source_filesystem, source, stream)


def read(system: Any, path: str, target: IO[bytes]) -> None:
    def work() -> None:
        target.seek(0)
        target.truncate()
        with system.open_input_stream(path, compression=None) as stream:
            while piece := stream.read(PIECE_BYTES):
                target.write(piece)
                note_progress()

    _retrying(work)


def _retrying(work: Callable[[], T]) -> T:
    """For reading from a store that is busy. The uploader has tries of its own."""
    for pause in RETRY_SECONDS:
        try:
            return patiently(work)
        except OSError as error:
            if not _PASSING.search(str(error)):
                raise
        time.sleep(pause)
    return patiently(work)


def write(system: Any, path: str, content: Path | bytes) -> None:
    def work() -> None:
        if system.type_name not in _WITH_BUCKETS:  # those have no folders to make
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
