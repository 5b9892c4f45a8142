"""The comparison table, and the sentence that says what it shows."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import size_text
from raydomd.report.comparison import Series

# Its heading, the key whose null leaves a cell empty, and how a row's cell is written.
Column = tuple[str, str, Callable[[dict[str, Any]], str]]
_FIGURES = ("regret", "regret_sd", "loss", "local_loss", "accuracy", "test_accuracy")
SCHEMA = pa.schema(
    [("name", pa.string()), ("seeds", pa.int64()), ("rounds", pa.int64())]
    + [(name, pa.float64()) for name in (*_FIGURES, "messages", "bytes", "seconds")]
    + [("sampled", pa.bool_()), ("diverged", pa.int64()), ("algorithm", pa.string())]
    + [(name, pa.float64()) for name in ("step", "regret_stderr", "passes")]
    + [(name, pa.float64()) for name in ("test_accuracy_sd", "test_example_loss", "loss_sd")]
    + [("setting", pa.string())]
    + [(f"played_{name}", pa.float64()) for name in ("regret", "regret_sd", "loss", "loss_sd")]
)


def summarise(series: list[Series]) -> pa.Table:
    """A row for each series: means over its seeds."""
    with np.errstate(all="ignore"):
        return pa.Table.from_pylist([_row(each) for each in series], SCHEMA)


def _row(series: Series) -> dict[str, Any]:
    regrets, tail = series.values("regret")[:, -1], max(1, series.rounds // 10)
    row = {
        "regret": regrets.mean(),
        "regret_sd": _spread(regrets),
        "regret_stderr": np.linalg.norm(series.regret_errors()[:, -1]) / len(regrets)
        + 0 * regrets[0],
        "step": np.exp(np.log(series.steps).mean())
        if len({*series.steps}) > 1
        else series.steps[0],
        "passes": series.passes,
        "played_regret": series.values("played_regret")[:, -1].mean(),
        "played_regret_sd": _spread(series.values("played_regret")[:, -1]),
        "played_loss": series.values("played_loss").mean(),
        "played_loss_sd": _spread(series.values("played_loss").mean(axis=1)),
        "loss_sd": _spread(series.values("loss").mean(axis=1)),
        "test_accuracy_sd": _spread(series.values("test_accuracy")[:, -1]),
        "test_example_loss": series.values("test_example_loss")[:, -1].mean(),
        "loss": series.values("loss").mean(),
        "local_loss": series.values("local_loss").mean(),
        "accuracy": series.values("accuracy")[:, -tail:].mean(),
        "test_accuracy": series.values("test_accuracy")[:, -1].mean(),
    } | {name: series.values(name).sum(axis=1).mean() for name in ("messages", "bytes", "seconds")}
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


def _note(row: dict[str, Any]) -> str:
    notes = ["sampled"] * row["sampled"]
    if row["diverged"]:
        notes.append("diverged" + f" in {row['diverged']} of {row['seeds']}" * (row["seeds"] > 1))
    return ", ".join(notes)


def as_text(summary: pa.Table) -> list[list[str]]:
    """Headings, then rows of cells for people to read. Columns with nothing to say are left out."""
    rows = summary.to_pylist()
    loss = "loss" if any(row["loss"] is not None for row in rows) else "local_loss"
    seen = "Training" if any(row["passes"] for row in rows) else "Late"
    columns: list[Column] = [
        ("Algorithm", "name", lambda row: row["name"]),
        ("Seeds", "seeds", lambda row: str(row["seeds"]) * (max(r["seeds"] for r in rows) > 1)),
        ("Rounds", "rounds", lambda row: f"{row['rounds']:,}"),
        ("Step", "step", lambda row: f"{row['step']:.3g}"),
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


def cells_of(rows: list[dict[str, Any]], columns: list[Column]) -> list[list[str]]:
    filled = [
        [heading, *("" if row[key] is None else write(row) for row in rows)]
        for heading, key, write in columns
    ]
    return [list(row) for row in zip(*(each for each in filled if any(each[1:])), strict=True)]


def ranking(summary: pa.Table) -> tuple[str, list[dict[str, Any]]]:
    """The best measure that all share, and the rows that can be compared on it, best first."""
    sound = [_as_played(row) for row in summary.to_pylist() if not row["diverged"]]
    rows = [row for row in sound if row["rounds"] == max(each["rounds"] for each in sound)]
    for measure in ("regret", "loss", "local_loss"):
        if all(row[measure] is not None for row in rows):
            return measure, sorted(rows, key=lambda row: _rounded(row[measure]))
    return "local_loss", []


def _as_played(row: dict[str, Any]) -> dict[str, Any]:
    """A bandit is ranked at the points that it played, or its exploration would be free."""
    played = {name: row[f"played_{name}"] for name in ("regret", "regret_sd", "loss", "loss_sd")}
    return row | {name: value for name, value in played.items() if value is not None}


def _rounded(figure: float) -> float:
    """Figures that are equal to rounding tie, and keep the order of the experiment."""
    return float(f"{figure:.9g}")


def finding(summary: pa.Table) -> str:
    measure, rows = ranking(summary)
    if not rows:
        return (
            "Nothing can be compared: the run diverged." if summary else "No round has ended yet."
        )
    settings = defaultdict(list)
    for row in rows if len({row["algorithm"] for row in rows}) > 1 else ():
        settings[row["setting"]].append(row)
    if len(settings) < 2:
        return _comparison(summary, rows, measure)
    # Figures of different problems cannot be ranked together.
    wins = Counter(own[0]["algorithm"] for own in settings.values())
    each = ", ".join(f"{label} in {count}" for label, count in wins.most_common())
    first = next(name for name in summary["setting"].to_pylist() if name in settings)
    own = summary.filter(pc.field("setting") == first)
    tally = f"Of {len(settings)} settings, the best is {each}."
    return f"{tally} {_comparison(own, settings[first], measure)}"


def _comparison(summary: pa.Table, rows: list[dict[str, Any]], measure: str) -> str:
    """Of the summary's `rows` that can be compared, best first."""
    what = {"regret": "regret", "loss": "mean loss", "local_loss": "mean local loss"}[measure]
    bests = {row["algorithm"]: row for row in reversed(rows)}
    at_best = [row for row in rows if row is bests[row["algorithm"]]]
    best, rivals = at_best[0], at_best[1:3] or rows[1:2]
    start, value = f"After {best['rounds']:,} rounds", number(best[measure])
    if len(summary) > len({*summary["algorithm"].to_pylist()}) > 1:
        start += ", with each algorithm at its best"
    if any(row.get(f"played_{measure}") is not None for row in rows):
        start += ", at the points played"
    if not rivals:
        return f"{_held_out(at_best)}{start}, {best['name']} has a {what} of {value}."
    if value == number((at_best if len(at_best) > 1 else rows)[-1][measure]):
        return f"{_held_out(at_best)}{start}, all have the same {what} to four digits, {value}."
    against = " and ".join(f"{number(row[measure])} for {row['name']}" for row in rivals)
    sentence, second = (
        f"{start}, {best['name']} has the lowest {what}, {value}, against {against}.",
        rivals[0],
    )
    if best["bytes"] and second["bytes"] and abs(math.log(best["bytes"] / second["bytes"])) > 0.05:
        ratio = float(f"{best['bytes'] / second['bytes']:.2g}")
        sentence += f" It sent {number(ratio)} times the bytes of {second['name']}."
    errors = [_error(row, measure) for row in (best, second)]
    if second[measure] - best[measure] < 2 * math.hypot(*errors):
        source = "the spread over seeds" if best["seeds"] > 1 else "the error of sampling"
        sentence += f" Its lead is within {source}."
    if measure == "local_loss":
        sentence += " Local loss rewards fitting one's own data, so this is no ranking."
    return _held_out(at_best) + sentence


def _error(row: dict[str, Any], measure: str) -> float:
    """The standard error of a row's figure."""
    over_seeds = (row.get(f"{measure}_sd") or 0.0) / math.sqrt(row["seeds"])
    return float(over_seeds or row.get(f"{measure}_stderr") or 0.0)


def _held_out(rows: list[dict[str, Any]]) -> str:
    for key, name, sign in (("test_accuracy", "accuracy", -1), ("test_example_loss", "loss", 1)):
        if all(row[key] is not None for row in rows):
            write = "{:.1%}".format if sign < 0 else number
            first = sorted(rows, key=lambda row: sign * row[key])[:3]
            each = ", ".join(f"{write(row[key])} for {row['name']}" for row in first)
            return f"Held-out {name} is {each}. "
    return ""
