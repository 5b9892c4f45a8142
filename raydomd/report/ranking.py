"""The order of the comparison table's rows, and the sentence that says what it shows."""

import math
from collections import Counter, defaultdict
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.summary import field_of, noted_columns, number

Row = dict[str, Any]
# Unless one is asked for, the first of these that all have. A bandit is ranked at the points that
# it played, or its exploration would be free.
BY_DEFAULT = ("played_regret", "played_loss", "local_loss")


def ranking(summary: pa.Table) -> tuple[Column, list[Row]]:
    """The column that ranks, and the rows that can be compared on it, best first.

    Each row gains its "figure", and that figure's standard "error".
    """
    sound = [row for row in summary.to_pylist() if not row["diverged"]]
    rows = [row for row in sound if row["rounds"] == max(each["rounds"] for each in sound)]
    asked = noted_columns(summary)[1]
    for column in [asked] if asked else [COLUMNS[name] for name in BY_DEFAULT]:
        found = [own for row in rows if (own := _with_figure(row, column))["figure"] is not None]
        if asked or len(found) == len(rows):
            return column, sorted(found, key=lambda row: _rounded(column.sign * row["figure"]))
    return column, []


def in_order(summary: pa.Table) -> pa.Table:
    """If a column was asked for: the best first, within each setting."""
    if not noted_columns(summary)[1]:
        return summary
    places = {row["name"]: place for place, row in enumerate(ranking(summary)[1])}
    names, settings = (summary[key].to_pylist() for key in ("name", "setting"))
    keys = [
        (settings.index(setting), places.get(name, math.inf))
        for name, setting in zip(names, settings, strict=True)
    ]
    return summary.take(sorted(range(len(keys)), key=keys.__getitem__))


def _with_figure(row: Row, column: Column) -> Row:
    key = field_of(column)
    key = key if row[key] is not None else column.stand_in or key
    over_seeds = (row.get(f"{key}_sd") or 0.0) / math.sqrt(row["seeds"])
    return row | {"figure": row[key], "error": over_seeds or row.get(f"{key}_stderr") or 0.0}


def _rounded(figure: float) -> float:
    """Figures that are equal to rounding tie, and keep the order of the experiment."""
    return float(f"{figure:.9g}")


def finding(summary: pa.Table) -> str:
    column, rows = ranking(summary)
    if not summary:
        return "No round has ended yet."
    if not rows:
        return "Nothing can be compared: the run diverged."
    settings = defaultdict(list)
    for row in rows if len({row["algorithm"] for row in rows}) > 1 else ():
        settings[row["setting"]].append(row)
    if len(settings) < 2:
        return _comparison(summary, rows, column)
    # Figures of different problems cannot be ranked together.
    wins = Counter(own[0]["algorithm"] for own in settings.values())
    each = ", ".join(f"{label} in {count}" for label, count in wins.most_common())
    first = next(name for name in summary["setting"].to_pylist() if name in settings)
    own = summary.filter(pc.field("setting") == first)
    tally = f"Of {len(settings)} settings, the best is {each}."
    return f"{tally} {_comparison(own, settings[first], column)}"


def _comparison(summary: pa.Table, rows: list[Row], column: Column) -> str:
    """Of the summary's `rows` that can be compared, best first."""
    what = COLUMNS[column.stand_in].phrase if column.stand_in else column.phrase
    bests = {row["algorithm"]: row for row in reversed(rows)}
    at_best = [row for row in rows if row is bests[row["algorithm"]]]
    best, rivals = at_best[0], at_best[1:3] or rows[1:2]
    start, value = f"After {best['rounds']:,} rounds", number(best["figure"])
    if len(summary) > len({*summary["algorithm"].to_pylist()}) > 1:
        start += ", with each algorithm at its best"
    if column.stand_in and any(row[column.name] is not None for row in rows):
        start += ", at the points played"
    if not rivals:
        sentence = f"{start}, {best['name']} has a {what} of {value}."
    elif value == number((at_best if len(at_best) > 1 else rows)[-1]["figure"]):
        sentence = f"{start}, all have the same {what} to four digits, {value}."
    else:
        against = " and ".join(f"{number(row['figure'])} for {row['name']}" for row in rivals)
        extreme = "lowest" if column.better == "lower" else "highest"
        sentence = f"{start}, {best['name']} has the {extreme} {what}, {value}, against {against}."
        sentence += _qualified(best, rivals[0])
        if column.name == "local_loss":
            sentence += " Local loss rewards fitting one's own data, so this is no ranking."
    sentences = [_held_out(at_best), sentence + _violations([best, *rivals])]
    return " ".join(filter(None, sentences[::-1] if noted_columns(summary)[1] else sentences))


def _qualified(best: Row, second: Row) -> str:
    text = ""
    if best["bytes"] and second["bytes"] and abs(math.log(best["bytes"] / second["bytes"])) > 0.05:
        ratio = float(f"{best['bytes'] / second['bytes']:.2g}")
        text += f" It sent {number(ratio)} times the bytes of {second['name']}."
    if abs(second["figure"] - best["figure"]) < 2 * math.hypot(best["error"], second["error"]):
        source = "the spread over seeds" if best["seeds"] > 1 else "the error of sampling"
        text += f" Its lead is within {source}."
    return text


def _violations(rows: list[Row]) -> str:
    """Regret alone would flatter an algorithm that breaks the constraints."""
    if any(row.get("hard_violation") is None or "net_violation" not in row for row in rows):
        return ""
    keys = {
        "regret": "regret",
        "hard_violation": "hard violation",
        "net_violation": "net violation",
    }
    keys = {key: words for key, words in keys.items() if all(row[key] is not None for row in rows)}
    *others, last = keys.values()
    each = "; ".join(
        f"{', '.join(number(row[key]) for key in keys)} for {row['name']}" for row in rows
    )
    return f" The {', '.join(others)} and {last} are {each}."


def _held_out(rows: list[Row]) -> str:
    for key, name, sign in (("test_accuracy", "accuracy", -1), ("test_example_loss", "loss", 1)):
        if all(row[key] is not None for row in rows):
            write = "{:.1%}".format if sign < 0 else number
            first = sorted(rows, key=lambda row: sign * row[key])[:3]
            each = ", ".join(f"{write(row[key])} for {row['name']}" for row in first)
            return f"Held-out {name} is {each}."
    return ""
