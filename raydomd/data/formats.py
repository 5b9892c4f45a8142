"""Telling a data file's format from its content."""

import re
from contextlib import suppress
from pathlib import Path

from raydomd.base.errors import InputError
from raydomd.base.files import first_bytes, first_text, plain_suffix
from raydomd.base.foreign_formats import refuse_foreign, refuse_format
from raydomd.data.archives import members
from raydomd.data.idx import looks_like_idx
from raydomd.data.images import SUFFIXES
from raydomd.data.libsvm import looks_like_libsvm
from raydomd.data.settings import Format

_FIX = "Save a table as CSV or Parquet, arrays as .npz, and images as a folder or a tar."
_BY_START: dict[bytes | tuple[bytes, ...], Format] = {
    b"PAR1": "parquet",
    (b"ARROW1", b"\xff\xff\xff\xff"): "feather",
    b"MATLAB 5": "mat",
    (b"PK\3\4", b"\x93NUMPY"): "npz",
}
_FOREIGN_TEXT = {
    r'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    r"\s*<[?!]?[A-Za-z][^>]*[ >][^,;\t]*<": "XML",
    r"%%MatrixMarket": "a Matrix Market file",
    r"(?i)(#.*\n)*@problemname": "a .ts file of time series",
}


def detect_format(path: Path) -> Format:
    if path.is_dir():
        return _kind_of_archive(path)
    start, suffix = first_bytes(path), plain_suffix(path)
    if suffix == ".bin":
        return "cifar"
    refuse_foreign(path, start, _FIX)
    if start.startswith(b"FEA1"):
        refuse_format(path, "a Feather file of version 1", "Save it again with a recent PyArrow.")
    if start.startswith(b"PK\3\4") and re.search(rb"\[Content_Types\]\.xml|xl/|docProps/", start):
        return "xlsx"
    for mark, kind in _BY_START.items():
        if start.startswith(mark):
            return kind
    if start[257:262] == b"ustar":
        return _kind_of_archive(path)
    if suffix == ".mat" and b"\0" in start:
        return "mat"
    if looks_like_idx(start):
        return "idx"
    text = first_text(start)
    if suffix == ".arff" or re.match(r"(?i)(\s|%.*)*+@relation", text):
        return "arff"
    for pattern, name in _FOREIGN_TEXT.items():
        if re.match(pattern, text):
            refuse_format(path, name, _FIX)
    return "libsvm" if suffix not in (".csv", ".tsv") and looks_like_libsvm(text) else "table"


def _kind_of_archive(path: Path) -> Format:
    with suppress(StopIteration):
        suffixes = (name.suffix.lower() for name, _ in members(path))
        first = next(suffix for suffix in suffixes if suffix == ".bin" or suffix in SUFFIXES)
        return "cifar" if first == ".bin" else "images"
    raise InputError(
        f"{path} holds neither images in class folders nor CIFAR's .bin batches (its Python "
        "version is a pickle, and is never read). For a table, name the file itself."
    )
