"""Where each algorithm stands after the same bytes, or the same simulated time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.errors import InputError, size_text
from raydomd.report.comparison import Series
from raydomd.report.contents import Report
from raydomd.report.summary import number

COSTS = {"bytes": "bytes", "seconds": "simulated_seconds"}
_FIGURES = ("test_accuracy", "test_example_loss", "excess_loss", "loss", *COSTS.values())
SCHEMA = pa.schema(
    [("name", pa.string()), ("rounds", pa.int64()), *((name, pa.float64()) for name in _FIGURES)]
)


def at_budget(series: list[Series], limits: dict[str, float]) -> pa.Table:
    """`limits` are by the keys of COSTS. All seeds of a series are cut at the same round."""
    if not limits or not all(name in COSTS and limit > 0 for name, limit in limits.items()):
        raise InputError("A budget is a positive number of bytes or of seconds, such as bytes=1e6.")
    if "seconds" in limits and not all(each.has(COSTS["seconds"]) for each in series):
        raise InputError(
            "A budget of seconds needs a run with network.latency or network.bandwidth."
        )
    with np.errstate(all="ignore"):
        return pa.Table.from_pylist([_row(each, limits) for each in series], SCHEMA)


def _row(series: Series, limits: dict[str, float]) -> dict[str, Any]:
    spent = {column: series.values(column).cumsum(axis=1).mean(axis=0) for column in COSTS.values()}
    rounds = min(
        int((spent[COSTS[name]] <= limit * (1 + 1e-9)).sum()) for name, limit in limits.items()
    )
    if not rounds:
        return {"name": series.name, "rounds": 0}
    late = slice(rounds - max(1, rounds // 10), rounds)
    row = {
        "excess_loss": (series.values("loss") - series.values("optimal_loss"))[:, late].mean(),
        "loss": series.values("loss")[:, late].mean(),
        **{name: series.values(name)[:, rounds - 1].mean() for name in _FIGURES[:2]},
        **{column: totals[rounds - 1] for column, totals in spent.items()},
    }
    known = {name: value for name, value in row.items() if not math.isnan(value)}
    return {"name": series.name, "rounds": rounds} | known


def budgets(report: Report) -> Iterator[tuple[str, pa.Table]]:
    """The report's own, or else for each cost the least that any algorithm spends in all."""
    series = report.series
    wanted = [report.budget] if report.budget else []
    for name, column in (
        () if wanted or not all(each.has("loss") for each in series) else COSTS.items()
    ):
        totals = [each.values(column).sum(axis=1).mean() for each in series if not each.diverged]
        totals = [total for total in totals if total > 0]
        wanted += [{name: min(totals)}] if totals and max(totals) > 1.1 * min(totals) else []
    for limits in wanted:
        table = at_budget(series, limits)
        amounts = (
            size_text(limit) if name == "bytes" else f"{number(limit)} simulated seconds"
            for name, limit in limits.items()
        )
        yield f"After {' and '.join(amounts)} each", table


def budget_cells(table: pa.Table) -> list[list[str]]:
    columns: list[tuple[str, str, Any]] = [
        ("Algorithm", "name", str),
        ("Rounds", "rounds", "{:,}".format),
        ("Test accuracy", "test_accuracy", "{:.1%}".format),
        ("Test loss", "test_example_loss", number),
        ("Excess loss", "excess_loss", number),
        ("Late loss", "loss", number),
    ]
    filled = [
        [heading, *("" if cell is None else write(cell) for cell in table[key].to_pylist())]
        for heading, key, write in columns
    ]
    return [list(row) for row in zip(*(each for each in filled if any(each[1:])), strict=True)]
