"""From the [data] table to rows: which reader a file needs."""

import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.files import open_unpacked, plain_suffix, require_file
from raydomd.data.archives import members
from raydomd.data.array_files import read_npz
from raydomd.data.cifar import read_cifar
from raydomd.data.downloads import fetch
from raydomd.data.idx import labels_beside, looks_like_idx, read_idx
from raydomd.data.images import SUFFIXES, read_images
from raydomd.data.libsvm import read_libsvm
from raydomd.data.parquet import read_parquet
from raydomd.data.rows import Rows, checked_rows
from raydomd.data.settings import DataSettings, Format
from raydomd.data.tables import Table, table_rows
from raydomd.data.text_tables import read_text_table

_LIBSVM_LINE = re.compile(rb"(?m)^\W*[\d.eE+-]+([ \t]+qid:\d+)?[ \t]+\d+:[\d.eE+-]+(\s|$)")
_PICKLES = (".pkl", ".pickle", ".pt", ".joblib")


def load_rows(settings: DataSettings) -> tuple[Rows, Rows | None]:
    """The rows, and those of data.test_path. Fills in the files and the format that it finds."""
    if settings.name == "digits":
        features, labels = _digits()
        return chosen(checked_rows(features, labels, "digits"), settings, "digits"), None
    if settings.path is None:
        settings.path = fetch(str(settings.name), settings.url)
    for key in ("path", "test_path", "labels_path"):
        if path := getattr(settings, key):
            require_file(path, f"data.{key}")
    settings.format = settings.format or detect_format(settings.path)
    paths = [path for path in (settings.path, settings.test_path) if path]
    if settings.format == "libsvm":
        found = [chosen(rows, settings, paths[0]) for rows in read_libsvm(paths)]
    else:
        found = [read_file(path, settings) for path in paths]
    return found[0], found[1] if settings.test_path else None


def _digits() -> tuple[Array, Array]:
    """From scikit-learn's own file where it is found: importing the package takes a second."""
    spec = find_spec("sklearn")
    path = Path((spec and spec.origin) or "").parent / "datasets" / "data" / "digits.csv.gz"
    if not path.exists():
        from sklearn.datasets import load_digits

        return load_digits().data, load_digits().target
    table = np.loadtxt(path, delimiter=",")
    return table[:, :-1], table[:, -1].astype(int)


def read_file(
    path: Path, settings: DataSettings, numbers: range | None = None, text_labels: bool = False
) -> Rows:
    """In the format of the settings. `numbers` are those of a LIBSVM file's features."""
    match settings.format:
        case "libsvm":
            [rows] = read_libsvm([path], numbers)
        case "table":
            return table_rows(read_text_table(path, settings), settings, text_labels=text_labels)
        case "parquet":
            return table_rows(read_parquet(path), settings, text_labels=text_labels)
        case "idx" if path == settings.path:
            settings.labels_path = settings.labels_path or labels_beside(path)
            rows = read_idx(path, settings.labels_path)
        case "idx":
            rows = read_idx(path, labels_beside(path))
        case "cifar":
            rows = read_cifar(path)
        case "images":
            rows = read_images(path, settings.image_size)
        case _:
            rows = read_npz(path)
    return chosen(rows, settings, path)


def chosen(rows: Rows, settings: DataSettings, source: Path | str) -> Rows:
    """Apply data.columns, data.drop and data.site to features that have positions but no names."""
    if settings.columns is None and not settings.drop and settings.site is None:
        return rows
    columns = [pa.chunked_array([np.asarray(each, float)]) for each in rows.features.T]
    table = Table(source, None, columns, lambda row: f"row {row + 1}")
    return table_rows(table, settings, rows.labels)


def detect_format(path: Path) -> Format:
    if path.is_dir():
        return _kind_of_archive(path)
    with open_unpacked(path) as stream:
        start = stream.read(1 << 16)
    if plain_suffix(path) in (*_PICKLES, ".xlsx", ".xls", ".zip"):
        raise InputError(
            f"{path} is a pickle, a workbook or a zip archive, and none of those is read. Save a "
            "table as CSV or Parquet, arrays as .npz, and images as a folder or a tar."
        )
    if plain_suffix(path) == ".bin":
        return "cifar"
    if start.startswith(b"PAR1"):
        return "parquet"
    if start.startswith((b"PK\3\4", b"\x93NUMPY")):
        return "npz"
    if start[257:262] == b"ustar":
        return _kind_of_archive(path)
    if looks_like_idx(start):
        return "idx"
    is_table = plain_suffix(path) in (".csv", ".tsv")
    return "libsvm" if not is_table and _LIBSVM_LINE.search(start.replace(b"\0", b"")) else "table"


def _kind_of_archive(path: Path) -> Format:
    with suppress(StopIteration):
        suffixes = (name.suffix.lower() for name, _ in members(path))
        first = next(suffix for suffix in suffixes if suffix == ".bin" or suffix in SUFFIXES)
        return "cifar" if first == ".bin" else "images"
    raise InputError(
        f"{path} holds neither images in class folders nor CIFAR's .bin batches (its Python "
        "version is a pickle, and is never read). For a table, name the file itself."
    )
