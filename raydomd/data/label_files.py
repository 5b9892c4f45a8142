"""Labels in a file of their own, paired with the rows by their order."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.data.cells import Cells
from raydomd.data.labels import labels_of
from raydomd.data.settings import DataSettings
from raydomd.data.table_rows import label_column
from raydomd.formats.names import USUAL_LABELS, is_number, simplify
from raydomd.formats.numbers import GAPS
from raydomd.formats.tables import Table


def with_labels(table: Table, labels: Table, settings: DataSettings) -> Table:
    """In a file of several columns, data.label names theirs."""
    if len(labels.columns) == 1 and _starts_with_its_name(labels, table.height, settings):
        labels = labels.only(np.arange(1, labels.height))
    if labels.height != table.height:
        raise InputError(
            f"{labels.path} has {labels.height:,} labels, but {table.path} has {table.height:,} "
            "rows. Give one label for each row, in the same order, and check data.header."
        )
    column = _column(labels, settings)
    _require_same_order(table, labels, column)
    reading = replace(table.reading, label=f"from {Path(labels.path).name}", declares_amounts=False)
    return replace(table, labels=_values(labels, column, settings), reading=reading)


def _starts_with_its_name(labels: Table, rows: int, settings: DataSettings) -> bool:
    first, *others = labels.columns[0].to_pylist()
    if settings.header and not labels.names and len(others) == rows:
        return True
    if labels.names or not isinstance(first, str) or is_number(first) or first in (*others, *GAPS):
        return False
    return len(others) == rows or simplify(first) in USUAL_LABELS or all(map(is_number, others))


def _column(labels: Table, settings: DataSettings) -> int:
    if len(labels.columns) == 1 or (
        len(labels.columns) == 2 and labels.names and not labels.names[0]
    ):
        return len(labels.columns) - 1
    return label_column(labels, settings)


def _values(labels: Table, column: int, settings: DataSettings) -> Array:
    cells = Cells(labels, settings)
    cells.find_decimal([column])
    gaps = cells.gaps(column)
    if settings.missing == "refuse" or not gaps.any() or gaps.all():
        return labels_of(cells, column, keep_text=False)
    cells.table = labels.only(np.flatnonzero(~gaps))
    known = labels_of(cells, column, keep_text=False)
    return np.ma.array(known[np.maximum(np.cumsum(~gaps) - 1, 0)], mask=gaps)


def _require_same_order(table: Table, labels: Table, label: int) -> None:
    """A column that both files have, such as an id, must agree."""
    places = {simplify(name): index for index, name in enumerate(table.names or [])}
    for column, name in enumerate(labels.names or []):
        if column == label or (own := places.get(simplify(name))) is None:
            continue
        one, other = (
            each.cast(pa.string()) for each in (table.columns[own], labels.columns[column])
        )
        if (differs := one.to_numpy() != other.to_numpy()).any():
            raise InputError(
                f"{labels.cell(int(differs.argmax()), column)} differs from that row of "
                f"{table.path}. Labels are paired with rows by their order, so sort both alike."
            )
