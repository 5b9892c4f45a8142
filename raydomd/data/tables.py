"""Tables with named columns: choosing the label and the features, and checking each cell."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, suggestion
from raydomd.base.threads import cut
from raydomd.data.numbers import decimal_mark, looks_numeric, to_numbers
from raydomd.data.rows import Rows, check_size, checked_rows
from raydomd.data.settings import DataSettings
from raydomd.data.text_layout import simplify

USUAL_LABELS = ("label", "target", "class", "y")
_MISSING = pa.array(["", "nan", "NaN", "NA", "N/A", "#N/A", "null", "NULL", "?"])


@dataclass(frozen=True)
class Table:
    path: Path | str
    names: list[str] | None
    columns: Sequence[pa.ChunkedArray]
    place: Callable[[int], str]  # where a row stands in the file, such as "line 12"
    usual_decimal: str = "."
    numeric: Collection[int] = ()  # the columns that are known to hold no text

    def find(self, column: str | int, setting: str) -> int:
        width = len(self.columns)
        if isinstance(column, int):
            if not 1 <= abs(column) <= width:
                raise InputError(
                    f"{setting} names column {column}, but {self.path} has columns 1 to {width}."
                )
            return column - 1 if column > 0 else width + column
        if self.names is None:
            raise InputError(
                f"{setting} names '{column}', but {self.path} has no header. Give the column's "
                "position instead: 1 is the first and -1 the last."
            )
        matches = [index for index, name in enumerate(self.names) if name == column] or [
            index for index, name in enumerate(self.names) if simplify(name) == simplify(column)
        ]
        if len(matches) > 1:
            raise InputError(
                f"{self.path} has '{column}' in columns {matches[0] + 1} and {matches[1] + 1}. "
                f"Give {setting} the position of the one you mean."
            )
        if not matches:
            raise InputError(
                f"{setting} names '{column}', but {self.path} has no such column. "
                f"{suggestion(column, self.names)} If names look garbled, set data.encoding."
            )
        return matches[0]

    def cell(self, row: int, column: int) -> str:
        name = f" ('{self.names[column]}')" if self.names else ""
        return f"{self.path}, {self.place(row)}, column {column + 1}{name}"


def table_rows(
    table: Table, settings: DataSettings, labels: Array | None = None, text_labels: bool = False
) -> Rows:
    """`labels` are given where they are not among the table's columns."""
    label = [_label_column(table, settings)] if labels is None else []
    site = [] if settings.site is None else [table.find(settings.site, "data.site")]
    features = _feature_columns(table, settings, {*label, *site})
    check_size(count := len(table.columns[0]), len(features), table.path)
    decimal = settings.decimal or _decimal(table, features + label)
    fix = "Correct the cell, remove the row, or leave the column out with data.drop."
    values = np.empty((count, len(features)))
    for some in cut(len(features), 8):  # as many as fill a cache line
        values[:, some] = np.array(
            [_numbers(table, each, decimal, fix) for each in features[some]]
        ).T
    if label and settings.task == "regression":
        fix = 'Correct the cell, remove the row, or set data.task = "classification".'
        labels = _numbers(table, label[0], decimal, fix)
    elif label and text_labels:
        labels = np.array(table.columns[label[0]].cast(pa.string()).to_pylist())
    elif label:
        labels = _categories(table, label[0], decimal, must_agree=settings.task is None)
    return replace(
        checked_rows(values, labels, table.path),
        sites=_categories(table, site[0], decimal) if site else None,
        chosen=None if label else np.array(features),
        source_width=len(table.columns),
        names=table.names and [simplify(table.names[column]) for column in features],
    )


def usual_label(table: Table) -> int | None:
    usual = [i for i, name in enumerate(table.names or []) if simplify(name) in USUAL_LABELS]
    return usual[0] if len(usual) == 1 else None


def text_columns(table: Table) -> list[int]:
    """Those whose first cells are mostly not numbers."""
    starts = [column[:50].to_pylist() for column in table.columns]
    numeric = [[isinstance(c, int | float) or looks_numeric(str(c)) for c in own] for own in starts]
    return [index for index, own in enumerate(numeric) if 2 * sum(own) < len(own)]


def _label_column(table: Table, settings: DataSettings) -> int:
    if settings.label is not None:
        return table.find(settings.label, "data.label")
    if (usual := usual_label(table)) is not None:
        return usual
    choices = f"one of {', '.join(table.names[-12:])}, or " if table.names else ""
    raise InputError(
        f"Which column of {table.path} is the label? Set data.label to {choices}a position: "
        "1 is the first column and -1 the last."
    )


def _feature_columns(table: Table, settings: DataSettings, taken: set[int]) -> list[int]:
    dropped = taken | {table.find(column, "data.drop") for column in settings.drop}
    if settings.columns is not None:
        chosen = [table.find(column, "data.columns") for column in settings.columns]
    else:
        chosen = list(range(len(table.columns)))
        if table.names and not table.names[0] and 0 not in dropped:
            warnings.warn(
                f"The first column of {table.path} has no name, so it is taken for row numbers "
                "and left out. List it in data.columns to keep it.",
                stacklevel=1,
            )
            dropped.add(0)
    chosen = [column for column in chosen if column not in dropped]
    if not chosen:
        raise InputError(
            f"{table.path} has no feature column beside the label. "
            "Check data.delimiter, data.columns and data.drop."
        )
    return chosen


def _is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _decimal(table: Table, used: list[int]) -> str:
    text = {index: table.columns[index] for index in used if index not in table.numeric}
    text = {index: cells for index, cells in text.items() if _is_text(cells)}
    if mark := decimal_mark(text.values(), table.usual_decimal):
        return mark
    doubtful = r"\d,\d" if table.usual_decimal == "." else r"\d\.\d"
    found = {
        index: pc.index(pc.match_substring_regex(cells, doubtful), True).as_py()
        for index, cells in text.items()
    }
    row, column = min((row, column) for column, row in found.items() if row >= 0)
    raise InputError(
        f"{table.cell(row, column)}: '{text[column][row]}' could have a decimal mark or a "
        'thousands mark. Set data.decimal to "." or ",".'
    )


def _numbers(table: Table, column: int, decimal: str, fix: str) -> Array:
    cells = table.columns[column]
    try:
        numbers = to_numbers(cells, decimal) if _is_text(cells) else cells.cast("float64", False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        numbers = pa.nulls(len(cells), pa.float64())
    values: Array = numbers.to_numpy(zero_copy_only=False)
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        content = cells[row].as_py()
        what = "is empty" if content in ("", None) else f"holds '{content}', not a finite number"
        raise InputError(f"{table.cell(row, column)} {what}. {fix}")
    return values


def _categories(table: Table, column: int, decimal: str, must_agree: bool = False) -> Array:
    """A column's values as numbers if all are, so that 10 sorts after 9; else as text."""
    cells = table.columns[column]
    text = cells.cast(pa.string()).fill_null("")
    row = pc.index(pc.is_in(text, _MISSING), True).as_py()
    if row >= 0:
        what = f"holds '{text[row]}', a missing value" if text[row].as_py() else "is empty"
        raise InputError(f"{table.cell(row, column)} {what}. Fill it in or remove the row.")
    numbers = to_numbers(text, decimal if _is_text(cells) else ".")
    if must_agree and 0 < numbers.null_count < len(numbers) / 10:  # most likely a slip
        _numbers(table, column, decimal, 'Correct it, or set data.task = "classification".')
    if numbers.null_count:
        _warn_of_twins(table, column, text.unique().to_pylist())
        return np.array(text.to_pylist())
    return np.asarray(numbers.to_numpy())


def _warn_of_twins(table: Table, column: int, values: list[str]) -> None:
    seen: dict[str, str] = {}
    for value in values:
        twin = seen.setdefault(simplify(value), value)
        if twin != value and len(value) > 1:  # single letters may well be classes in both cases
            warnings.warn(
                f"Column {column + 1} of {table.path} has both '{twin}' and '{value}', which count "
                "as different. Spell them alike if they are one.",
                stacklevel=1,
            )
            return
