"""Parquet files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from raydomd.base.errors import InputError
from raydomd.base.files import check_unpacked_size, open_unpacked
from raydomd.data.rows import check_size
from raydomd.data.tables import Table


def read_parquet(path: Path) -> Table:
    with open_unpacked(path) as stream:
        source = str(path) if stream.seekable() else pa.BufferReader(stream.read())
    try:
        file = pq.ParquetFile(source, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, error) from None
    metadata, schema = file.metadata, file.schema_arrow
    check_size(metadata.num_rows, metadata.num_columns, path)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_unpacked_size(path, sum(group.total_byte_size for group in groups))
    # pandas saves its row labels as columns of this name.
    kept = [i for i, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    types, names = schema.types, schema.names
    numeric = (pa.types.is_floating, pa.types.is_integer)
    return Table(
        path,
        [names[index] for index in kept],
        _Columns(path, file, kept),
        lambda row: f"row {row + 1}",
        numeric={
            place for place, i in enumerate(kept) if any(is_so(types[i]) for is_so in numeric)
        },
    )


class _Columns(Sequence[Any]):
    """Each is read when it is asked for, so that the table is never held beside its rows."""

    def __init__(self, path: Path, file: pq.ParquetFile, places: list[int]) -> None:
        self._path, self._file, self._places = path, file, places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        place = self._places[index]
        try:
            return _plain(self._file.reader.read_column(place))
        except (pa.ArrowException, OSError) as error:
            raise _damaged(self._path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is not a whole Parquet file ({error}). Export it again.")


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type in (pa.string(), pa.large_string(), pa.string_view()):
        return pc.utf8_trim_whitespace(column.cast(pa.string()))
    return column
