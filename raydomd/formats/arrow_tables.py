"""Tables with typed columns: Parquet, Feather, and those given from Python."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.base.files import check_unpacked_size, open_unpacked
from raydomd.formats.array_tables import label_array
from raydomd.formats.foreign import refuse_format
from raydomd.formats.format import FileHead, TableFormat
from raydomd.formats.limits import check_size
from raydomd.formats.names import is_number
from raydomd.formats.tables import LazyColumns, Table, is_numeric

# In a schema's metadata: the last column is the y of a pair (X, y).
_PAIR = b"raydomd.pair"


def read_parquet(path: Path) -> Table:
    try:
        file = pq.ParquetFile(_source(path), pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, "Parquet", error) from None
    metadata = file.metadata
    check_size(metadata.num_rows, metadata.num_columns - 1, path)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_unpacked_size(path, sum(group.total_byte_size for group in groups))

    def column(place: int) -> pa.ChunkedArray:
        try:
            return _numbers_decoded(file.reader.read_column(place))
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, "Parquet", error) from None

    return _table(path, file.schema_arrow, metadata.num_rows, column)


def read_feather(path: Path) -> Table:
    try:
        source = _source(path)
        with open_unpacked(path) as stream:
            is_stream = stream.read(4) == b"\xff" * 4
        if is_stream:  # as Hugging Face's datasets are saved
            return frame_table(pa.ipc.open_stream(source).read_all(), path)
        return frame_table(_feather_file(source, path), path)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, "Feather", error) from None


def _feather_file(source: Any, path: Path) -> pa.Table:
    file, batches, size = pa.ipc.open_file(source), [], 0
    for index in range(file.num_record_batches):
        batches.append(file.get_batch(index))
        check_unpacked_size(path, size := size + batches[-1].nbytes)
    return pa.Table.from_batches(batches, file.schema)


def is_frame(data: Any) -> bool:
    """Whoever has a DataFrame has imported pandas, which nobody else needs."""
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        return True
    has_columns = hasattr(data, "columns") or hasattr(data, "schema")
    return has_columns and hasattr(data, "__arrow_c_stream__")


def as_arrow(frame: Any, labels: Any = None) -> pa.Table:
    """With `labels`, as a pair (X, y) that `frame_table` tells apart again."""
    if hasattr(frame, "iloc"):
        columns = [_from_pandas(column) for _, column in frame.items()]
        table = pa.table(columns, [str(name) for name in frame.columns])
    else:
        table = pa.table(frame).replace_schema_metadata()
    if labels is None:
        return table
    given = label_array(labels, table.num_rows, "the data given")
    last = pa.array(np.asarray(given), mask=np.ma.getmaskarray(given))
    columns = [*map(_numbers_decoded, table.columns), last]
    return pa.table(columns, [*table.column_names, "y"], metadata={_PAIR: b""})


def frame_table(frame: pa.Table, source: Path | str) -> Table:
    labels: Array | None = None
    if _PAIR in (frame.schema.metadata or {}):
        last = frame.columns[-1]
        labels = label_array(last.to_pylist(), frame.num_rows, source)
        frame = frame.remove_column(frame.num_columns - 1)
    return replace(_table(source, frame.schema, frame.num_rows, frame.column), labels=labels)


def _from_pandas(column: Any) -> Any:
    if column.dtype == "category" and "interval" in str(column.cat.categories.dtype):
        column = column.cat.rename_categories(str)
    try:
        return pa.array(
            np.asarray(column) if "Sparse" in str(column.dtype) else column, from_pandas=True
        )
    except (pa.ArrowException, OverflowError):  # of mixed types, such as numbers and "?"
        return pa.array(column.astype(str), pa.string(), mask=column.isna().to_numpy())


def _table(
    source: Path | str, schema: pa.Schema, height: int, column: Callable[[int], pa.ChunkedArray]
) -> Table:
    names, types = schema.names, schema.types
    # pandas saves its row labels as columns of this name.
    kept = [i for i, name in enumerate(names) if not name.startswith("__index_level_")]
    if not (height and kept):
        raise InputError(f"{source} is empty. It needs one example per row.")
    return Table(
        source,
        [names[index] for index in kept],
        LazyColumns(len(kept), lambda index: _trimmed(column(kept[index]))),
        height,
        np.array([is_numeric(types[index]) for index in kept]),
    )


def _source(path: Path) -> Any:
    with open_unpacked(path) as stream:
        return pa.OSFile(str(path)) if stream.seekable() else pa.BufferReader(stream.read())


def _damaged(path: Path, kind: str, error: Exception) -> InputError:
    return InputError(f"{path} is not a whole {kind} file ({brief(error, 120)}). Export it again.")


def _numbers_decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Where a dictionary may be just a way to store numbers, and says nothing of categories."""
    if pa.types.is_dictionary(column.type):
        plain = column.cast(column.type.value_type)
        if all(is_number(str(each)) for each in plain.drop_null().unique().to_pylist()):
            return plain
    return column


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = (pa.string(), pa.large_string(), pa.string_view())
    if column.type in texts:
        return pc.utf8_trim_whitespace(column.cast(pa.string()))
    if pa.types.is_dictionary(column.type) and column.type.value_type in texts:
        chunks = [each.dictionary.cast(pa.string()).take(each.indices) for each in column.chunks]
        return pc.dictionary_encode(_trimmed(pa.chunked_array(chunks, pa.string())))
    return column


def _is_feather(start: FileHead) -> bool:
    if start.content.startswith(b"FEA1"):
        fix = "Save it again with a recent PyArrow."
        refuse_format(start.path, "a Feather file of version 1", fix)
    return start.content.startswith((b"ARROW1", b"\xff\xff\xff\xff"))


FEATHER = TableFormat(
    "feather", _is_feather, lambda path, *_: read_feather(path), has_names=True, has_units=True
)
PARQUET = TableFormat(
    "parquet",
    lambda start: start.content.startswith(b"PAR1"),
    lambda path, *_: read_parquet(path),
    has_names=True,
    has_units=True,
)
