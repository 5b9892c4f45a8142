"""The comparison table."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.errors import size_text
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.comparison import Series, columns_of, ranked_column

# Its heading, the key whose null leaves a cell empty, and how a row's cell is written.
TextColumn = tuple[str, str, Callable[[dict[str, Any]], str]]
_FIGURES = ("regret", "regret_sd", "loss", "local_loss", "accuracy", "test_accuracy")
_COSTS = ("messages", "bytes", "seconds")
SCHEMA = pa.schema(
    [("name", pa.string()), ("seeds", pa.int64()), ("rounds", pa.int64())]
    + [(name, pa.float64()) for name in (*_FIGURES, *_COSTS)]
    + [("sampled", pa.bool_()), ("diverged", pa.int64()), ("algorithm", pa.string())]
    + [(name, pa.float64()) for name in ("step", "regret_stderr", "passes")]
    + [(name, pa.float64()) for name in ("test_accuracy_sd", "test_example_loss", "loss_sd")]
    + [("setting", pa.string())]
    + [(f"played_{name}", pa.float64()) for name in ("regret", "regret_sd", "loss", "loss_sd")]
)


def summarise(series: list[Series]) -> pa.Table:
    """A row for each series: means over its seeds. Added metrics follow the usual fields."""
    ranked = ranked_column(series)
    added = [each for each in columns_of(series).values() if each.tabled or each == ranked]
    added = [each for each in added if each.name not in COLUMNS or each.name not in SCHEMA.names]
    with np.errstate(all="ignore"):
        table = pa.Table.from_pylist([_row(each) for each in series], SCHEMA)
        for column in added:
            figures = [each.figures(column) for each in series]
            for ending, reduce in (("", np.mean), ("_sd", _spread)):
                cells = pa.array([*map(reduce, figures)], pa.float64(), from_pandas=True)
                table = table.append_column(field_of(column) + ending, cells)
    notes = {"added": [*map(asdict, added)], "ranked": ranked and asdict(ranked)}
    return table.replace_schema_metadata(
        {"columns": json.dumps(notes)} if added or ranked else None
    )


def field_of(column: Column) -> str:
    """A metric may have the name of another field, such as "step"."""
    is_taken = column.name in SCHEMA.names and column.name not in COLUMNS
    return f"{column.name}_metric" if is_taken else column.name


def noted_columns(summary: pa.Table) -> tuple[list[Column], Column | None]:
    """The columns that it has gained fields for, and the one that it is to be ranked by."""
    notes = json.loads((summary.schema.metadata or {}).get(b"columns", "{}"))
    ranked = Column(**notes["ranked"]) if notes.get("ranked") else None
    return [Column(**each) for each in notes.get("added", [])], ranked


def _row(series: Series) -> dict[str, Any]:
    row = {name: series.values(name).sum(axis=1).mean() for name in _COSTS}
    for name in (SCHEMA.names & COLUMNS.keys()) - row.keys():
        figures = series.figures(replace(COLUMNS[name], stand_in=None))
        row[name], row[f"{name}_sd"] = figures.mean(), _spread(figures)
    error = np.linalg.norm(series.regret_errors()[:, -1]) / len(series.tables)
    row["regret_stderr"], row["passes"] = error + 0 * row["regret"], series.passes
    row["step"] = (
        np.exp(np.log(series.steps).mean()) if len({*series.steps}) > 1 else series.steps[0]
    )
    return {name: None if math.isnan(value) else value for name, value in row.items()} | {
        "name": series.name,
        "algorithm": series.label,
        "setting": series.setting,
        "seeds": len(series.tables),
        "rounds": series.rounds,
        "sampled": series.sampled,
        "diverged": series.diverged,
    }


def _spread(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e13 else f"{value:.4g}"


def with_spread(value: float, spread: float | None) -> str:
    """Both in one notation, and to the same place: the spread's second digit, within reason."""
    if spread is None or not math.isfinite(value + spread) or spread <= 1e-9 * abs(value):
        return number(value)
    power = math.floor(math.log10(max(abs(value), spread)))
    place = max(math.floor(math.log10(spread)) - 1, power - 4)
    if not -5 < power < 13:
        unit, digits = 10.0**power, power - place
        return f"({value / unit:.{digits}f} ± {spread / unit:.{digits}f})e{power:+03d}"
    return " ± ".join(f"{each:,.{max(0, -place)}f}" for each in (value, spread))


def _regret(row: dict[str, Any]) -> str:
    """The spread over seeds holds the error of sampling too."""
    return with_spread(row["regret"], row["regret_sd"] or row["regret_stderr"])


def _test_accuracy(row: dict[str, Any]) -> str:
    spread = "" if row["test_accuracy_sd"] is None else f" ± {100 * row['test_accuracy_sd']:.1f}"
    return f"{100 * row['test_accuracy']:.1f}{spread}%"


def _added(column: Column) -> TextColumn:
    key = field_of(column)
    return column.phrase.capitalize(), key, lambda row: with_spread(row[key], row[f"{key}_sd"])


def _note(row: dict[str, Any]) -> str:
    notes = ["sampled"] if row["sampled"] else []
    if row["diverged"]:
        some = f" in {row['diverged']} of {row['seeds']}" if row["seeds"] > 1 else ""
        notes.append(f"diverged{some}")
    return ", ".join(notes)


def as_text(summary: pa.Table) -> list[list[str]]:
    """Headings, then rows of cells for people to read. Columns with nothing to say are left out."""
    rows = summary.to_pylist()
    loss = "loss" if any(row["loss"] is not None for row in rows) else "local_loss"
    seen = "Training" if any(row["passes"] for row in rows) else "Late"
    has_seeds = any(row["seeds"] > 1 for row in rows)
    columns: list[TextColumn] = [
        ("Algorithm", "name", lambda row: row["name"]),
        ("Seeds", "seeds", lambda row: str(row["seeds"]) if has_seeds else ""),
        ("Rounds", "rounds", lambda row: f"{row['rounds']:,}"),
        ("Step", "step", lambda row: f"{row['step']:.3g}"),
        *(
            _added(each)
            for each in noted_columns(summary)[0]
            if field_of(each) in summary.schema.names
        ),
        ("Test accuracy", "test_accuracy", _test_accuracy),
        ("Test loss", "test_example_loss", lambda row: number(row["test_example_loss"])),
        ("Regret", "regret", _regret),
        (
            "As played",
            "played_regret",
            lambda row: with_spread(row["played_regret"], row["played_regret_sd"]),
        ),
        (f"Mean {loss.replace('_', ' ')}", loss, lambda row: number(row[loss])),
        (f"{seen} accuracy", "accuracy", lambda row: f"{row['accuracy']:.1%}"),
        ("Messages", "messages", lambda row: number(row["messages"])),
        ("Sent", "bytes", lambda row: size_text(row["bytes"])),
        ("Note", "name", _note),
    ]
    return cells_of(rows, columns)


def cells_of(rows: list[dict[str, Any]], columns: list[TextColumn]) -> list[list[str]]:
    filled = [
        [heading, *("" if row[key] is None else write(row) for row in rows)]
        for heading, key, write in columns
    ]
    return [list(row) for row in zip(*(each for each in filled if any(each[1:])), strict=True)]
