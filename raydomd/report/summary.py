"""The comparison table."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.base.errors import size_text
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.comparison import (
    Series,
    columns_of,
    is_step,
    ranked_column,
    swept_column,
    swept_keys,
)
from raydomd.report.ranking import CONFIDENCE, contests, gap, ranking

# Its heading, the key whose null leaves a cell empty, and how a row's cell is written.
TextColumn = tuple[str, str, Callable[[dict[str, Any]], str]]
_COSTS = ("messages", "bytes", "seconds")
# Readers may count on this order, so a new field goes last.
FIELDS = {
    "name": (pa.string(), "The algorithm's label, with its swept values."),
    "seeds": (pa.int64(), "The number of seeds."),
    "rounds": (pa.int64(), "The number of rounds that were run."),
    "regret": (pa.float64(), "The regret after the last round."),
    "regret_sd": (pa.float64(), "The standard deviation of `regret` over the seeds."),
    "loss": (pa.float64(), "The mean of `loss` over the rounds."),
    "local_loss": (pa.float64(), "The mean of `local_loss` over the rounds."),
    "accuracy": (pa.float64(), "The mean of `accuracy` over the last tenth of the rounds."),
    "test_accuracy": (pa.float64(), "The held-out accuracy in the last round."),
    **{name: (pa.float64(), f"The sum of `{name}` over the rounds.") for name in _COSTS},
    "sampled": (pa.bool_(), "Whether only a sample of the decisions was scored."),
    "diverged": (pa.int64(), "The number of seeds on which the algorithm diverged."),
    "algorithm": (pa.string(), "The algorithm's label alone."),
    "step": (pa.float64(), "The step size, or its geometric mean if it differs by seed."),
    "regret_stderr": (pa.float64(), "The standard error that sampling adds to `regret`."),
    "passes": (pa.float64(), "How often a row was used on average, or 0 if none came twice."),
    "test_accuracy_sd": (pa.float64(), "The standard deviation of `test_accuracy` over the seeds."),
    "test_example_loss": (pa.float64(), "The held-out loss per example in the last round."),
    "loss_sd": (pa.float64(), "The standard deviation of `loss` over the seeds."),
    "setting": (pa.string(), "The swept values that describe the problem and the network."),
    **{
        f"played_{name}": (pa.float64(), f"`{name}` at the points played, under bandit feedback.")
        for name in ("regret", "regret_sd", "loss", "loss_sd")
    },
}
SCHEMA = pa.schema([(name, kind) for name, (kind, _) in FIELDS.items()])


class Marked(str):
    """A winner's cell."""


@dataclass(frozen=True)
class Shown:
    """A table for people to read."""

    cells: list[list[str]]  # the headings, and then each row
    caption: str = ""
    names: int = 1  # how many of the first columns say what a row is


def summarise(series: list[Series]) -> pa.Table:
    """A row for each series: means over its seeds. Metrics, gaps and swept keys come last."""
    ranked = ranked_column(series)
    added = [each for each in columns_of(series).values() if each.tabled or each == ranked]
    added = [each for each in added if each.name not in COLUMNS or each.name not in SCHEMA.names]
    with np.errstate(all="ignore"):
        table = pa.Table.from_pylist([_row(each) for each in series], SCHEMA)
        for column in added:
            figures = [each.figures(column) for each in series]
            for ending, reduce in (("", np.mean), ("_sd", spread)):
                cells = pa.array([*map(reduce, figures)], pa.float64(), from_pandas=True)
                table = table.append_column(field_of(column) + ending, cells)
    keys = swept_keys(series)
    further = _gaps(series) | {key: [each.variant.get(key) for each in series] for key in keys}
    for name, values in further.items():
        if name not in table.schema.names:
            table = table.append_column(name, swept_column(values))
    notes = {"added": [*map(asdict, added)], "swept": keys}
    return table.replace_schema_metadata({"columns": json.dumps(notes)} if added or keys else None)


def _gaps(series: list[Series]) -> dict[str, list[float | None]]:
    """Behind the best of the same setting, where there are seeds to give an interval."""
    column, ranked = ranking(series)
    bests = {each.setting: each.best for each in contests(series) if not each.is_unpriced}
    gaps = {
        each.name: gap(bests[each.setting], each, column)
        for each in ranked
        if each is not bests.get(each.setting, each) and len(each.seeds) > 1
    }
    return {
        f"gap_to_best{ending}": [getattr(gaps.get(each.name), part, None) for each in series]
        for ending, part in (("", "size"), ("_margin", "margin"))
        if gaps
    }


def field_of(column: Column) -> str:
    """A metric may have the name of another field, such as "step"."""
    is_taken = column.name in SCHEMA.names and column.name not in COLUMNS
    return f"{column.name}_metric" if is_taken else column.name


def _noted(summary: pa.Table) -> tuple[list[Column], list[str]]:
    """The metrics and the swept keys that it has fields for."""
    notes, names = (
        json.loads((summary.schema.metadata or {}).get(b"columns", "{}")),
        summary.schema.names,
    )
    added = [Column(**each) for each in notes.get("added", [])]
    keys = [key for key in notes.get("swept", []) if key in names and key not in SCHEMA.names]
    return [each for each in added if field_of(each) in names], keys


def _row(series: Series) -> dict[str, Any]:
    row = {name: series.values(name).sum(axis=1).mean() for name in _COSTS}
    for name in (SCHEMA.names & COLUMNS.keys()) - row.keys():
        figures = series.figures(replace(COLUMNS[name], stand_in=None))
        row[name], row[f"{name}_sd"] = figures.mean(), spread(figures)
    row["regret_stderr"], row["passes"] = series.regret_stderr + 0 * row["regret"], series.passes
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


def spread(values: Array) -> float:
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


def headings_of(keys: list[str]) -> list[str]:
    """The keys' last parts, where those tell them apart."""
    ends = [key.rpartition(".")[2] for key in keys]
    return [end if ends.count(end) == 1 else key for key, end in zip(keys, ends, strict=True)]


def _swept(key: str, heading: str) -> TextColumn:
    return heading, key, lambda row: str(row[key])


def _gap(row: dict[str, Any]) -> str:
    size, margin = row["gap_to_best"], row["gap_to_best_margin"]
    ends = [size] if margin is None else [size - margin, size + margin]
    return " to ".join(number(float(f"{end:.3g}")) for end in ends)


def as_text(summary: pa.Table) -> Shown:
    """Columns with nothing to say are left out."""
    rows, (added, keys) = summary.to_pylist(), _noted(summary)
    # Runs of several folders may differ in more than was swept, and then need their full names.
    is_told = len({repr([row[key] for key in ("algorithm", *keys)]) for row in rows}) == len(rows)
    keys = [key for key in keys if not is_step(key)]
    loss = "loss" if any(row["loss"] is not None for row in rows) else "local_loss"
    seen = "Training" if any(row["passes"] for row in rows) else "Late"
    has_seeds = any(row["seeds"] > 1 for row in rows)
    columns: list[TextColumn] = [
        ("Algorithm", "name", lambda row: row["algorithm" if is_told else "name"]),
        *map(_swept, keys, headings_of(keys)),
        ("Seeds", "seeds", lambda row: str(row["seeds"]) if has_seeds else ""),
        ("Rounds", "rounds", lambda row: f"{row['rounds']:,}"),
        ("Step", "step", lambda row: f"{row['step']:.3g}"),
        *map(_added, added),
        ("Test accuracy", "test_accuracy", _test_accuracy),
        ("Test loss", "test_example_loss", lambda row: number(row["test_example_loss"])),
        ("Regret", "regret", _regret),
        (
            "Regret as played",
            "played_regret",
            lambda row: with_spread(row["played_regret"], row["played_regret_sd"]),
        ),
        ("Behind the best", "gap_to_best", _gap),
        (f"Mean {loss.replace('_', ' ')}", loss, lambda row: number(row[loss])),
        (f"{seen} accuracy", "accuracy", lambda row: f"{row['accuracy']:.1%}"),
        ("Messages", "messages", lambda row: number(row["messages"])),
        ("Sent", "bytes", lambda row: size_text(row["bytes"])),
        ("Note", "name", _note),
    ]
    cells = cells_of(rows, columns)
    notes = {
        "Seeds": "Figures are means over the seeds, ± one standard deviation.",
        "Behind the best": "Behind the best is seed by seed, and its intervals hold together at "
        f"{CONFIDENCE:.0%} confidence.",
        f"{seen} accuracy": f"{seen} accuracy is the mean over the last tenth of the rounds.",
    }
    notes |= {
        each.phrase.capitalize(): f"The {each.phrase} is a mean over the last tenth of the rounds."
        for each in added
        if each.over_rounds == "late"
    }
    caption = " ".join(note for heading, note in notes.items() if cells and heading in cells[0])
    return Shown(cells, caption, 1 + len(keys))


def cells_of(rows: list[dict[str, Any]], columns: list[TextColumn]) -> list[list[str]]:
    filled = [
        [heading, *("" if row.get(key) is None else write(row) for row in rows)]
        for heading, key, write in columns
    ]
    return [list(row) for row in zip(*(each for each in filled if any(each[1:])), strict=True)]
