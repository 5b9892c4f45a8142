"""A source's columns, before it is known which are the label and the features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError, brief, suggestion
from raydomd.formats.names import simplify
from raydomd.formats.numbers import GAPS


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def is_numeric(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    )


def is_list(cells: pa.ChunkedArray) -> bool:
    kinds = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(is_kind(cells.type) for is_kind in kinds)


@dataclass(frozen=True)
class ReadingNotes:
    """What was made of a source, to tell the user."""

    source: str = ""
    label: str = "given beside the rows"  # where it was found
    declares_amounts: bool = False  # the format does, of its numeric columns or of the label
    remarks: tuple[str, ...] = ()
    skipped: int = 0  # lines that are no rows: titles, comments and the like
    dropped: int = 0  # rows with gaps
    filled: int = 0  # gaps
    renamed: frozenset[str] = frozenset()  # the keys of data.relabel that were found


class LazyColumns(Sequence[pa.ChunkedArray]):
    """Each is made when it is asked for, so that a table is never held beside its rows."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._count, self._make = count, make

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        cells = self._make(range(self._count)[index])
        return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


@dataclass(frozen=True)
class Table:
    path: Path | str
    names: list[str] | None
    columns: Sequence[pa.ChunkedArray]
    height: int
    numeric: Array  # for each column, whether it is known to hold only numbers and gaps
    place: Callable[[int], str] = lambda row: f"row {row + 1}"  # such as "line 12"
    matrix: Matrix | None = None  # all the columns at once, true for those that are numeric
    labels: Array | None = None  # if they came beside the columns
    usual_label: int | None = None  # the column that the format keeps for them
    usual_decimal: str = "."
    marks: tuple[str, ...] = GAPS  # that the format has for a gap
    reading: ReadingNotes = field(default_factory=ReadingNotes)

    def find(self, column: str | int, setting: str) -> int:
        return find_column(column, setting, self.path, self.names, len(self.columns))

    def title(self, column: int) -> str:
        name = f" ('{brief(self.names[column])}')" if self.names else ""
        return f"column {column + 1}{name}"

    def key(self, column: int) -> str | int:
        """How a setting would name it."""
        name = self.names[column] if self.names else ""
        return name if self.names and name and self.names.count(name) == 1 else column + 1

    def cell(self, row: int, column: int) -> str:
        return f"{self.path}, {self.place(row)}, {self.title(column)}"

    def only(self, rows: Array) -> "Table":
        return replace(
            self,
            columns=LazyColumns(len(self.columns), lambda index: self.columns[index].take(rows)),
            height=len(rows),
            place=lambda row: self.place(int(rows[row])),
            matrix=None if self.matrix is None else self.matrix[rows],
            labels=None if self.labels is None else self.labels[rows],
        )

    def remarking(self, remark: str) -> "Table":
        remarks = (*self.reading.remarks, remark)
        return replace(self, reading=replace(self.reading, remarks=remarks))


def find_column(
    column: str | int, setting: str, path: Path | str, names: list[str] | None, width: int
) -> int:
    """By its name, or by its position counted from 1."""
    if isinstance(column, int):
        if not 1 <= abs(column) <= width:
            raise InputError(
                f"{setting} names column {column}, but {path} has columns 1 to {width}."
            )
        return column - 1 if column > 0 else width + column
    if names is None:
        raise InputError(
            f"{setting} names '{column}', but {path} has no header. Give the column's "
            "position instead: 1 is the first and -1 the last."
        )
    matches = [index for index, name in enumerate(names) if name == column] or [
        index for index, name in enumerate(names) if simplify(name) == simplify(column)
    ]
    if len(matches) > 1:
        raise InputError(
            f"{path} has '{column}' in columns {matches[0] + 1} and {matches[1] + 1}. "
            f"Give {setting} the position of the one you mean."
        )
    if not matches:
        raise InputError(
            f"{setting} names '{column}', but {path} has no such column. "
            f"{suggestion(column, names[:10_000])} If names look garbled, save it as UTF-8."
        )
    return matches[0]


def matrix_column(matrix: Matrix, index: int) -> Array:
    column = matrix[:, [index]]
    values: Array = (column if isinstance(column, np.ndarray) else column.toarray())[:, 0]
    return values.astype(values.dtype.newbyteorder("="), copy=False)
