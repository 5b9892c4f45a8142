"""The line that says what was made of the data, and the keys that played no part."""

from pathlib import Path
from typing import Any

from raydomd.base.errors import counted, listed
from raydomd.data.rows import Rows
from raydomd.data.settings import DataSettings
from raydomd.formats.catalogue import TABLE_FORMATS
from raydomd.formats.names import as_text


def describe(rows: Rows, count: int, classes: Any, test: Rows | None = None) -> str:
    """`count` is of all the rows read, of which `rows` may be a few. No classes means amounts."""
    reading, features = rows.reading, rows.features
    kinds = [] if hasattr(features, "flat") else ["sparse"]
    if categories := rows.columns.categories:
        added = sum(map(len, categories.values()))
        kinds.append(f"{added:,} one-hot, from {counted(len(categories), 'column')}")
    width = counted(features.shape[1], "feature") + (f" ({'; '.join(kinds)})" if kinds else "")
    what = (
        f"{counted(len(classes), 'class', 'classes')} ({listed(as_text(classes))})"
        if len(classes)
        else "amounts"
    )
    parts = [
        f"{counted(count, 'row')}, {width}",
        f"the label is {reading.label}, with {what}",
        *reading.remarks,
        f"{counted(reading.skipped, 'line')} skipped",
    ]
    if reading.dropped:
        parts.append(f"{counted(reading.dropped, 'row')} with gaps dropped")
    if reading.filled:
        parts.append(f"{counted(reading.filled, 'gap')} filled")
    if test:
        own = test.reading
        parts.append(f"{counted(len(test.labels), 'test row')} in {Path(own.source).name}")
        parts[-1] += f", {counted(own.skipped, 'line')} skipped" if own.skipped else ""
        parts[-1] += f", {own.dropped:,} with gaps dropped" if own.dropped else ""
    return f"Data: {Path(reading.source).name}, {'; '.join(parts)}."


def idle_keys(settings: DataSettings, rows: Rows) -> set[str]:
    """Those that played no part in reading these rows."""
    idle = {key for each in TABLE_FORMATS.values() for key in each.keys}
    idle -= {*TABLE_FORMATS[settings.format].keys} if settings.format else set()
    if not settings.test_path:
        idle.add("test_labels_path")
    if not (rows.columns.names or settings.format in ("table", "xlsx")):
        idle.add("decimal")
    label = rows.reading.label
    if not (label.startswith(("column", "from")) or label == f"the array '{settings.label}'"):
        idle.add("label")
    return idle
