"""A table as plain numbers, without a label, for a problem that makes its own losses of them."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, counted, listed
from raydomd.data.column_guesses import is_dates
from raydomd.data.loading import GIVEN, Unsaved, read_columns, with_files_found
from raydomd.data.rows import SharedReading
from raydomd.data.settings import DataSettings
from raydomd.data.table_rows import table_rows
from raydomd.formats.array_tables import array_table
from raydomd.formats.arrow_tables import as_arrow, frame_table, is_frame
from raydomd.formats.limits import check_size
from raydomd.formats.names import simplify
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.tables import Table

TABLE_KEYS = {*ReadingSettings.model_fields, "missing"} - {"label", "site", "image_size"}


class PlainTable(NamedTuple):
    numbers: Array  # [rows, columns]
    understood: str
    unsaved: Unsaved | None = None


def load_plain_table(settings: DataSettings) -> PlainTable:
    settings = with_files_found(settings)
    assert settings.path
    return _plain(read_columns(settings.path, settings, has_labels=False), settings)


def given_plain_table(data: Any, settings: DataSettings) -> PlainTable:
    """Of what was passed as `data=`."""
    if is_frame(data):
        frame = as_arrow(data)
        return _plain(frame_table(frame, GIVEN), settings)._replace(unsaved=frame)
    if not isinstance(data, np.ndarray):
        raise InputError("For a problem, data must be an array, a DataFrame or an Arrow table.")
    return _plain(array_table(data, None, GIVEN), settings)._replace(unsaved={"X": data})


def _plain(table: Table, settings: DataSettings) -> PlainTable:
    if settings.missing == "fill":
        raise InputError(
            "Missing values in a problem's table are not filled automatically. Fill them in "
            'the file, or set data.missing = "drop".'
        )
    dates = [] if settings.columns else _dates(table)
    settings = settings.changed({"drop": [*settings.drop, *map(table.key, dates)]})
    rows = table_rows(replace(table, labels=np.zeros(table.height)), settings, SharedReading())
    shape = rows.features.shape
    check_size(shape[0], shape[1], table.path)
    numbers = rows.features if isinstance(rows.features, np.ndarray) else rows.features.toarray()
    parts = [f"{counted(shape[0], 'row')}, {counted(shape[1], 'column')}", *rows.reading.remarks]
    if dates:
        parts.append(f"the dates in {listed(map(table.title, dates))} are left out")
    if rows.reading.dropped:
        parts.append(f"{counted(rows.reading.dropped, 'row')} with gaps dropped")
    understood = f"Data: {Path(table.path).name}, {'; '.join(parts)}."
    return PlainTable(np.ascontiguousarray(numbers, float), understood)


def _dates(table: Table) -> list[int]:
    """By their cells, or by their name, as 19620703 needs."""
    named = [i for i, name in enumerate(table.names or ()) if simplify(name) in ("date", "day")]
    others = np.flatnonzero(~table.numeric).tolist()
    return sorted({*named, *(each for each in others if is_dates(table.columns[each]))})
