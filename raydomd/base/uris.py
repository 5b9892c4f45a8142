"""Places that `pyarrow.fs` knows, such as s3://bucket/folder."""

import os
import re
from typing import Any
from urllib.parse import unquote, urlsplit

from raydomd.base.errors import InputError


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
        system, path = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot open {uri}: {error}. Check the address and your access."
        ) from None
    return system, path.rstrip("/")


def files_under(system: Any, folder: str) -> dict[str, Any]:
    """Each file's `FileInfo`, by its path within the folder."""
    from pyarrow import fs

    found = system.get_file_info(fs.FileSelector(folder, recursive=True, allow_not_found=True))
    return {each.path[len(folder) + 1 :]: each for each in found if each.is_file}


def copy(source: str, target: str, **systems: Any) -> None:
    """One file. `source_filesystem` or `destination_filesystem` names the far end."""
    from pyarrow import fs

    fs.copy_files(source, target, use_threads=False, **systems)
