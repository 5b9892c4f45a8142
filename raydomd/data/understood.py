"""The line that says what was made of the data, and the keys that played no part."""

import warnings
from pathlib import Path
from typing import Any

from raydomd.base.errors import counted, listed
from raydomd.base.section import warn_of_unused
from raydomd.data.names import as_text
from raydomd.data.rows import Rows
from raydomd.data.settings import DataSettings

_TEXT_KEYS = ("header", "skip_lines")
_BY_FORMAT = {
    "table": (*_TEXT_KEYS, "delimiter", "encoding"),
    "xlsx": (*_TEXT_KEYS, "sheet"),
    "arff": ("encoding",),
    "libsvm": ("encoding",),
    "npz": ("array",),
    "mat": ("array",),
    "images": ("image_size",),
}
_OF_FILES = ("path", "format", "test_path", "labels_path", "test_labels_path")
_OF_TARGET = ("features", "path_length", "moves", "spread", "condition")
_OF_ROWS = (
    *("task", "shuffle", "batch", "scale", "intercept", "test_fraction", "label", "site"),
    *("columns", "drop", "categories", "relabel", "missing", "missing_marks", "sparse"),
    *("partition", "concentration", "decimal"),
)


def describe(rows: Rows, count: int, classes: Any, test: Rows | None = None) -> str:
    """`count` is of all the rows read, of which `rows` may be a few. No classes means amounts."""
    reading, features = rows.reading, rows.features
    kinds = ["sparse"] * (not hasattr(features, "flat"))
    if categories := rows.columns.categories:
        added = sum(map(len, categories.values()))
        kinds.append(f"{added:,} one-hot, from {counted(len(categories), 'column')}")
    width = counted(features.shape[1], "feature") + f" ({'; '.join(kinds)})" * bool(kinds)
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
        *[f"{counted(reading.dropped, 'row')} with gaps dropped"] * bool(reading.dropped),
        *[f"{counted(reading.filled, 'gap')} filled"] * bool(reading.filled),
    ]
    if test:
        own = test.reading
        losses = f", {counted(own.skipped, 'line')} skipped" * bool(own.skipped)
        losses += f", {own.dropped:,} with gaps dropped" * bool(own.dropped)
        parts.append(f"{counted(len(test.labels), 'test row')} in {Path(own.source).name}{losses}")
    return f"Data: {Path(reading.source).name}, {'; '.join(parts)}."


def warn_of_unused_keys(settings: DataSettings, rows: Rows | None) -> None:
    """`rows` are those that were read, unless the stream is made as it goes."""
    if rows is None:
        own = ("stream", "batch") if settings.stream else ("name", *_OF_TARGET)
        warn_of_unused(settings, "data", {*own}, "a stream that is made as it goes")
        return
    used = {*_OF_ROWS, *_BY_FORMAT.get(settings.format or "", ())}
    if settings.sites:
        used |= {"sites", "format", "test_path", "test_labels_path"}
        used -= {"site"}
    elif settings.name == "digits":
        used.add("name")
    else:
        used |= {*_OF_FILES, "name", *["url"] * bool(settings.name)}
    if settings.sites or settings.site is not None:
        used -= {"partition", "concentration"}
    if settings.partition != "dirichlet":
        used -= {"concentration"}
    if not settings.test_path:
        used -= {"test_labels_path"}
    if not (rows.columns.names or settings.format in ("table", "xlsx")):
        used -= {"decimal"}
    label = rows.reading.label
    if not (label.startswith(("column", "from")) or label == f"the array '{settings.label}'"):
        used -= {"label"}
    warn_of_unused(settings, "data", used, Path(rows.reading.source).name)
    if settings.test_path and settings.test_fraction and not settings.sites:
        warnings.warn(
            "data.test_path gives the test rows, so those that data.test_fraction holds out are "
            "neither learned nor tested. Keep one of the two.",
            stacklevel=1,
        )
