"""Finding and fetching the files that data.sites names."""

import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from raydomd.base import uris
from raydomd.base.errors import InputError
from raydomd.base.files import plain_name


@dataclass(frozen=True)
class SiteFile:
    site: str  # its learner's name
    path: str
    size: int
    store: str | None = None  # the URI of the file system that `path` is in

    @contextmanager
    def opened(self) -> Iterator[Path]:
        """A local path to it, on whichever node this runs."""
        if self.store is None:
            if not Path(self.path).exists():
                raise InputError(
                    f"{self.path}, of data.sites, is missing on the node {socket.gethostname()}. "
                    "Put the files where every node sees them under that path, or name a URI."
                )
            yield Path(self.path)
            return
        with tempfile.TemporaryDirectory() as folder:
            local = Path(folder) / PurePosixPath(self.path).name
            try:
                uris.copy(self.path, str(local), source_filesystem=uris.filesystem(self.store)[0])
            except OSError as error:
                raise InputError(
                    f"{self.path}, of data.sites, cannot be fetched on the node "
                    f"{socket.gethostname()}: {error}. Check that every node has access."
                ) from None
            try:
                yield local
            except InputError as error:
                raise InputError(str(error).replace(str(local), self.path)) from None


def find_sites(pattern: str) -> list[SiteFile]:
    store = pattern if uris.is_uri(pattern) else None
    if store:
        system, inside = uris.filesystem(pattern)
        folder = inside[: min(f"{inside}*".index("*"), f"{inside}[".index("["))].rpartition("/")[0]
        try:
            files = uris.files_under(system, folder).values()
        except OSError as error:
            raise InputError(f"Cannot list {pattern}: {error}. Check your access.") from None
        sizes = {
            each.path: each.size
            for each in files
            if _matches(each.path.split("/"), inside.split("/"))
        }
    else:
        # What exists is no pattern, though its name may have brackets.
        root = next(folder for folder in Path(pattern).parents if folder.is_dir())
        found = (
            [Path(pattern)]
            if Path(pattern).exists()
            else root.glob(str(Path(pattern).relative_to(root)))
        )
        sizes = {str(each): each.stat().st_size for each in found if each.exists()}
    sizes = {
        path: size for path, size in sizes.items() if not PurePosixPath(path).name.startswith(".")
    }
    if not sizes:
        raise InputError(
            f'data.sites is {pattern}, which matches no file. Write it as "folder/*.csv"; in an '
            "experiment file it is relative to that file."
        )
    paths = sorted(sizes)
    return [
        SiteFile(name, path, sizes[path], store)
        for name, path in zip(_names(paths), paths, strict=True)
    ]


def _matches(parts: list[str], pattern: list[str]) -> bool:
    """As `Path.glob` has it: ** stands for any number of folders."""
    if not (parts and pattern):
        return parts == pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _names(paths: list[str]) -> list[str]:
    """The files' names without their endings, or with their folders where that is needed."""
    parts = [PurePosixPath(plain_name(path)) for path in paths]
    for names in ([each.stem for each in parts], [each.parent.name for each in parts]):
        if len(set(names)) == len(names):
            return names
    return [f"{PurePosixPath(path).parent.name}/{PurePosixPath(path).name}" for path in paths]
