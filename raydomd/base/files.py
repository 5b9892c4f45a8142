"""Opening users' files: compression, text encodings and limits on size."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import platformdirs

from raydomd.base.errors import InputError, brief, size_text

# Real data packs 2 to 100 times. A file may unpack to the larger of these two.
FREE_UNPACKED_BYTES = 256_000_000
MOST_UNPACKED_RATIO = 200

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def require_file(path: Path, setting: str) -> None:
    if not path.exists():
        raise InputError(
            f"{setting} names {path}, which does not exist. Check the spelling; "
            "a path in an experiment file is relative to that file."
        )


def plain_suffix(path: Path) -> str:
    """The file's ending in lower case, looking through that of a compression."""
    return Path(plain_name(path.name)).suffix.lower()


def plain_name(name: str) -> str:
    return re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)


def check_unpacked_size(path: Path, size: int, packed: int | None = None) -> None:
    """`packed` is how much of the file gave `size` bytes; by default all of it."""
    if size > max(FREE_UNPACKED_BYTES, MOST_UNPACKED_RATIO * (packed or path.stat().st_size)):
        raise InputError(
            f"{path} unpacks to more than {size_text(FREE_UNPACKED_BYTES)} and more than "
            f"{MOST_UNPACKED_RATIO} times its size, which is the limit. If it is really that "
            "large, store it without compression."
        )


class _Bounded(io.RawIOBase):
    def __init__(self, stream: io.BufferedIOBase, raw: IO[bytes], path: Path) -> None:
        self._stream, self._raw, self._path, self._size = stream, raw, path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._size += count
        check_unpacked_size(self._path, self._size, self._raw.tell())
        return count


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, through gzip, bzip2 or xz if it starts like one of them."""
    try:
        with path.open("rb") as raw:
            start = raw.peek(6)
            unpack = next((_UNPACKERS[mark] for mark in _UNPACKERS if start.startswith(mark)), None)
            yield io.BufferedReader(_Bounded(unpack(raw), raw, path), 1 << 20) if unpack else raw
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. "
            "Check that it is a whole, readable file."
        ) from None


def first_bytes(path: Path) -> bytes:
    """Enough to tell its format by."""
    with open_unpacked(path) as stream:
        return stream.read(1 << 16)


def first_text(start: bytes) -> str:
    """The ASCII in a file's first bytes, whatever its encoding."""
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    with open_unpacked(path) as stream:
        return b"".join(iter(lambda: stream.read(1 << 20), b""))


@contextmanager
def open_seekable(path: Path) -> Iterator[IO[bytes]]:
    """Like `open_unpacked`. Only a packed file has to be held in memory for that."""
    with open_unpacked(path) as stream:
        yield stream if stream.seekable() else io.BytesIO(stream.read())


@contextmanager
def open_for_library(path: Path, kind: str, fix: str) -> Iterator[IO[bytes]]:
    """Like `open_seekable`, for a reader that lets through whatever a damaged file causes."""
    try:
        with open_seekable(path) as stream:
            yield stream
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is not a whole {kind} ({brief(error, 120)}). {fix}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file as text with \\n line ends. What is not Unicode is taken as Windows-1252."""
    content = read_bytes(path)
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} is not valid {encoding} at byte {error.start}. Save it as UTF-8."
            ) from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            warnings.warn(
                f"{path} is not UTF-8 at byte {error.start}, so it is read as Windows-1252. If "
                "names look garbled, save it as UTF-8, or set data.encoding for a table.",
                stacklevel=1,
            )
    if "\0" in text:
        raise InputError(f"{path} is a binary file where text was expected. Save it as text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero in every other byte.
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and start.count(0) <= len(zeros):
            return encoding
    return None


def fingerprint(path: Path) -> str:
    """SHA-256 of a file, or of the names and contents of a folder's files."""
    if path.is_file():
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")):
        if file.is_file() and not file.name.startswith("."):
            digest.update(f"{file.relative_to(path).as_posix()}\0{fingerprint(file)}".encode())
    return digest.hexdigest()


def cache_folder() -> Path:
    return Path(os.environ.get("RAYDOMD_CACHE") or platformdirs.user_cache_dir("raydomd"))
