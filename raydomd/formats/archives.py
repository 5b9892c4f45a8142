"""The files of a folder or of a tar, read in memory. Nothing is ever unpacked to disk."""

import tarfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from raydomd.base.errors import InputError, size_text
from raydomd.base.files import check_unpacked_size, open_unpacked

IMAGE_SUFFIXES = ".png .jpg .jpeg .bmp .gif .ppm .pgm .tif .tiff .webp".split()  # noqa: SIM905
MOST_MEMBER_BYTES = 256_000_000


def members(path: Path) -> Iterator[tuple[PurePosixPath, bytes]]:
    """Each regular file that is not hidden, with its path inside the folder or the tar."""
    if path.is_dir():
        for file in sorted(path.rglob("*")):
            name = PurePosixPath(file.relative_to(path).as_posix())
            if file.is_file() and _is_wanted(name, file.stat().st_size, path):
                yield name, file.read_bytes()
        return
    try:
        with open_unpacked(path) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
            total = 0
            for member in archive:
                name = PurePosixPath(member.name)
                if member.isfile() and _is_wanted(name, member.size, path):
                    total += member.size
                    check_unpacked_size(path, total)  # a sparse member is larger than it reads
                    content = archive.extractfile(member)
                    yield name, content.read() if content else b""
    except tarfile.TarError as error:
        raise InputError(f"{path} is not a whole tar archive ({error}). Get it again.") from None


def _is_wanted(name: PurePosixPath, size: int, path: Path) -> bool:
    if any(part.startswith((".", "__MACOSX")) and part != ".." for part in name.parts):
        return False
    if size > MOST_MEMBER_BYTES:
        raise InputError(
            f"{name} in {path} takes {size_text(size)}, and the limit for one file among many is "
            f"{size_text(MOST_MEMBER_BYTES)}. Take it out."
        )
    return True
