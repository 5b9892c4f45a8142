"""Which links of a timed edge list make up each round's graph."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.formats.dates import CLOCK, COMPACT_DATE, EXCEL_DAYS, date_readings, is_date
from raydomd.network.settings import NetworkSettings
from raydomd.network.text_rows import TextRows

MOST_SNAPSHOTS = 10_000
_WANTED = "a number or a date like the others. Write it as 2023-03-01 09:00, or set network.time"


def snapshots(
    rows: TextRows, column: int, settings: NetworkSettings
) -> tuple[list[Array | slice], list[str]]:
    """The rows of each graph, and what to tell of the times."""
    moments, unit, told = _moments(rows, column, settings)
    span, window = np.ptp(rows.finite(moments, column, _WANTED)), settings.window
    spans = (
        f"The times of {rows.path} span {span:,.10g} {unit}, and network.window is in that unit."
    )
    if window:
        snapshot = np.floor((moments - moments.min()) / window + 1e-9)
    else:
        snapshot = np.unique(moments, return_inverse=True)[1]
    if (count := int(snapshot.max()) + 1) > MOST_SNAPSHOTS:
        raise InputError(
            f"{spans} With {rows.title(column)} as the time, that would give {count:,} graphs, and "
            f"the limit is {MOST_SNAPSHOTS:,}. Set network.window to a longer span."
        )
    if span and count == 1:
        warnings.warn(f"{spans} So one window covers the whole file. Shorten it.", stacklevel=1)
    order = np.argsort(snapshot.astype(np.int16), kind="stable")
    told += [f"a window is {window:,.10g} {unit}"] if window else []
    return [*np.split(order, np.searchsorted(snapshot[order], np.arange(1, count)))], told


def _moments(
    rows: TextRows, column: int, settings: NetworkSettings
) -> tuple[Array, str, list[str]]:
    """With their unit."""
    cells = rows.cells(column)
    if column and re.fullmatch(f"(?i){CLOCK}", cells[0].as_py()):  # its day stands before it
        cells = pc.binary_join_element_wise(
            rows.cells(column - 1), cells, pa.scalar(" ", cells.type)
        )
    first = cells[0].as_py()
    is_compact = re.match(COMPACT_DATE, first) and all(
        re.match(COMPACT_DATE, each) for each in cells.unique().to_pylist()
    )
    if not (is_compact or is_date(first) or re.match(r"\d{8}[T ]|\d{4}-?W", first)):
        moments = rows.values(cells)
        if np.abs(moments).max() > 2**53:  # nanoseconds, which floats would merge
            with suppress(pa.ArrowInvalid):
                moments = cells.cast(pa.int64()).to_numpy()
        is_excel = EXCEL_DAYS[0] < moments.min() < moments.max() < EXCEL_DAYS[1]
        return moments, "of the column's units" + " (days, if they are Excel's)" * int(is_excel), []
    readings = date_readings(cells)
    seconds = readings.get(settings.date_order or "", next(iter(readings.values())))
    rows.finite(seconds, column, _WANTED)
    if settings.date_order not in readings and np.ptp([*readings.values()], axis=0).any():
        orders = " or ".join(f'"{each}"' for each in readings)
        raise InputError(
            f"In {rows.path}, the dates of {rows.title(column)}, such as '{brief(first)}', could "
            f"be read in several orders. Set network.date_order to {orders}."
        )
    start, end = np.array([seconds.min(), seconds.max()]).astype("M8[s]").astype("M8[D]")
    unit, size = ("days", 86_400) if is_compact and len(first) == 8 else ("seconds", 1)
    return seconds / size, unit, [f"its dates run from {start} to {end}"]
