"""From the [data] table to rows: which reader a source needs."""

import re
import warnings
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, listed
from raydomd.base.files import first_bytes, require_file
from raydomd.data.downloads import fetch
from raydomd.data.label_files import with_labels
from raydomd.data.rows import Rows, SharedReading
from raydomd.data.settings import DataSettings
from raydomd.data.sparsity import held, holds_sparse, stored_values
from raydomd.data.table_rows import table_rows
from raydomd.formats import libsvm
from raydomd.formats.array_files import as_arrays, read_matlab, read_numpy
from raydomd.formats.array_tables import array_table
from raydomd.formats.arrow_tables import as_arrow, frame_table, is_frame
from raydomd.formats.catalogue import TABLE_FORMATS, detect_format
from raydomd.formats.idx import labels_beside, read_idx
from raydomd.formats.tables import Table

Settings = TypeVar("Settings", bound=DataSettings)

GIVEN = "the data given"
Unsaved: TypeAlias = dict[str, Array] | pa.Table  # an input from Python, in the form that is saved


def load_rows(settings: DataSettings) -> tuple[Rows, Rows | None]:
    """The rows, and those of data.test_path."""
    settings = with_files_found(settings)
    return rows_of(load_tables(settings), settings)


def with_files_found(settings: Settings) -> Settings:
    """With the path of a download, the format, and the labels that lie beside images."""
    if settings.name == "digits":
        return settings
    path = settings.path or fetch(str(settings.name), settings.url)
    settings = settings.changed({"path": path})
    for key in ("path", "test_path", "labels_path", "test_labels_path"):
        if named := getattr(settings, key):
            require_file(named, f"data.{key}")
    kind, labels = settings.format or detect_format(path), settings.labels_path
    labels = labels or (labels_beside(path) if kind == "idx" else None)
    defaults = TABLE_FORMATS[kind].defaults
    unset = {key: defaults[key] for key in defaults if getattr(settings, key) is None}
    return settings.changed({"format": kind, "labels_path": labels, **unset})


def load_tables(settings: DataSettings) -> list[Table]:
    """Of settings `with_files_found`."""
    if settings.path is None:
        return [array_table(*_digits(), "digits")]
    tables = [read_table(settings.path, settings.labels_path, settings)]
    if settings.test_path:
        if settings.labels_path and not settings.test_labels_path and settings.format != "idx":
            raise InputError(
                "The labels are in a file of their own, so set data.test_labels_path to that of "
                "data.test_path."
            )
        tables.append(read_table(settings.test_path, settings.test_labels_path, settings))
    if settings.format == "libsvm":
        numbers = libsvm.numbering(tables)
        return [libsvm.renumbered(table, numbers) for table in tables]
    return tables


def rows_of(tables: list[Table], settings: DataSettings) -> tuple[Rows, Rows | None]:
    """Of the training table, and of a test table if one follows it."""
    rows = table_rows(tables[0], settings, SharedReading())
    (count, width), source = rows.features.shape, rows.reading.source
    is_sparse = holds_sparse(count, width, stored_values(rows.features), settings, source)
    agreed = SharedReading(source, rows.columns, width, pairs_by_position=True)
    tests = [held(table_rows(table, settings, agreed), is_sparse) for table in tables[1:]]
    if unused := {*settings.relabel}.difference(*(each.reading.renamed for each in (rows, *tests))):
        warnings.warn(
            f"data.relabel names labels that no row has: {listed(sorted(unused))}.", stacklevel=1
        )
    return held(rows, is_sparse), tests[0] if tests else None


def given_table(data: Any) -> tuple[Table, Unsaved]:
    """Of what was passed as `data=`."""
    is_pair = isinstance(data, tuple | list) and len(data) == 2 and data[1] is not None
    if not (is_pair or is_frame(data)):
        raise InputError(
            "data must be a pair (X, y), a DataFrame or an Arrow table. To read a file, set "
            "data.path."
        )
    if not is_pair or is_frame(data[0]):
        frame = as_arrow(*data) if is_pair else as_arrow(data)
        return frame_table(frame, GIVEN), frame
    table = array_table(data[0], data[1], GIVEN)
    if isinstance(table.labels, np.ma.MaskedArray):  # an .npz cannot mark a missing name
        labelled = table.only(np.flatnonzero(~np.ma.getmaskarray(table.labels)))
        return table, as_arrays(labelled.matrix, np.asarray(labelled.labels))
    return table, as_arrays(table.matrix, np.asarray(table.labels))


def read_rows(
    path: Path, labels: Path | None, settings: DataSettings, agreed: SharedReading
) -> Rows:
    """One of several files that make up the data."""
    table = read_table(path, labels, settings)
    table = libsvm.renumbered(table, agreed.numbers) if agreed.numbers else table
    rows = table_rows(table, settings, agreed)
    return rows if agreed.is_sparse is None else held(rows, agreed.is_sparse)


def read_table(path: Path, labels: Path | None, settings: DataSettings) -> Table:
    """In the format of the settings. `labels` is the file of its labels, if they have one."""
    if settings.format == "idx":
        labels = labels or labels_beside(path)
        if detect_format(labels) == "idx":
            table = array_table(read_idx(path), read_idx(labels), path)
            return replace(table, reading=replace(table.reading, label=f"from {labels.name}"))
    table = read_columns(path, settings, has_labels=labels is None)
    return with_labels(table, _read_labels(labels, settings), settings) if labels else table


def _read_labels(path: Path, settings: DataSettings) -> Table:
    own = DataSettings(format=detect_format(path), label=settings.label, encoding=settings.encoding)
    if own.format in ("npz", "mat"):
        arrays = read_numpy(path) if own.format == "npz" else read_matlab(path)
        if len(arrays) != 1:
            raise InputError(f"{path} has {len(arrays)} arrays. Save the labels alone in it.")
        [values] = arrays.values()
        values = values.toarray() if scipy.sparse.issparse(values) else values
        if values.size not in values.shape:
            raise InputError(f"{path} has the shape {list(values.shape)}. Give one label per row.")
        return frame_table(pa.table({"label": values.ravel().tolist()}), path)
    if own.format in ("table", "xlsx"):
        # The count of rows settles whether a single column has a header.
        whole = {"header": False, "delimiter": "\t"}
        if (
            own.format == "xlsx"
            or settings.label is not None
            or re.search(b"[,;|]", first_bytes(path))
        ):
            del whole["delimiter"]
        table = read_columns(path, own.model_copy(update=whole), has_labels=False)
        if len(table.columns) == 1:
            return table
    return read_columns(path, own.model_copy(update={"header": settings.header}), has_labels=False)


def read_columns(path: Path, settings: DataSettings, has_labels: bool) -> Table:
    return TABLE_FORMATS[settings.format].read(path, settings, has_labels)


def _digits() -> tuple[Array, Array]:
    """From scikit-learn's own file where it is found: importing the package takes a second."""
    spec = find_spec("sklearn")
    path = Path((spec and spec.origin) or "").parent / "datasets" / "data" / "digits.csv.gz"
    if not path.exists():
        from sklearn.datasets import load_digits

        return load_digits().data, load_digits().target
    table = np.loadtxt(path, delimiter=",")
    return table[:, :-1], table[:, -1].astype(int)
