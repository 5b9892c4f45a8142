"""Where each algorithm stands after the same bytes, or the same simulated time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from raydomd.base.errors import InputError, size_text
from raydomd.report.comparison import Series
from raydomd.report.contents import Report
from raydomd.report.summary import Shown, TextColumn, cells_of, number

_HELD_OUT = ("test_accuracy", "test_example_loss")
COSTS = {"bytes": "bytes", "seconds": "simulated_seconds"}
FIELDS = {
    "name": (pa.string(), "The algorithm's label, with its swept values."),
    "rounds": (pa.int64(), "The number of rounds that it can afford."),
    "test_accuracy": (pa.float64(), "The held-out accuracy of the decisions after those rounds."),
    "test_example_loss": (pa.float64(), "The held-out loss per example of those decisions."),
    "excess_loss": (pa.float64(), "This table's `loss`, less the least loss of the same rounds."),
    "loss": (pa.float64(), "The mean loss over the last tenth of the affordable rounds."),
    "bytes": (pa.float64(), "The bytes that were spent."),
    "simulated_seconds": (pa.float64(), "The simulated time that was spent."),
    "violation": (pa.float64(), "The mean hard violation per round over that last tenth."),
}
SCHEMA = pa.schema([(name, kind) for name, (kind, _) in FIELDS.items()])


def at_budget(series: list[Series], limits: dict[str, float]) -> pa.Table:
    """`limits` are by the keys of COSTS. All seeds of a series are cut at the same round."""
    if not limits or not all(name in COSTS and limit > 0 for name, limit in limits.items()):
        raise InputError("A budget is a positive number of bytes or of seconds, such as bytes=1e6.")
    untimed = [each.label for each in series if not each.has(COSTS["seconds"])]
    if "seconds" in limits and untimed:
        raise InputError(
            f"{untimed[0]} has no simulated time. A budget of seconds needs network.rates, "
            "network.latency or network.bandwidth. If one is set, the run's remarks say why."
        )
    with np.errstate(all="ignore"):
        return pa.Table.from_pylist([_row(each, limits) for each in series], SCHEMA)


def _row(series: Series, limits: dict[str, float]) -> dict[str, Any]:
    spent = {column: series.spent_before(column) for column in COSTS.values()}
    # The rounds paid for are also the place of the decisions that they bought.
    paid = min(
        int((spent[COSTS[name]] <= limit * (1 + 1e-9)).sum()) - 1 for name, limit in limits.items()
    )
    late = slice(paid + 1 - max(1, (paid + 1) // 10), paid + 1)
    loss = series.values("played_loss" if series.has("played_loss") else "loss")
    scored = series.latest_scored()
    row = {
        "excess_loss": (loss - series.values("optimal_loss"))[:, scored[late]].mean(),
        "loss": loss[:, scored[late]].mean(),
        "violation": _late_violation(series, late),
        **{name: series.values(name)[:, scored[paid]].mean() for name in _HELD_OUT},
        **{column: totals[paid] for column, totals in spent.items() if series.has(column)},
    }
    known = {name: value for name, value in row.items() if not math.isnan(value)}
    return {"name": series.name, "rounds": paid} | known


def _late_violation(series: Series, late: slice) -> float:
    if not series.has("hard_violation"):
        return math.nan
    return float(np.diff(series.values("hard_violation"), prepend=0)[:, late].mean())


def _least_budgets(series: list[Series]) -> Iterator[dict[str, float]]:
    """For each cost in which the algorithms differ, the least that any spends in all."""
    if not all(each.has("loss") for each in series):
        return
    for name, column in COSTS.items():
        totals = [each.values(column).sum(axis=1).mean() for each in series if not each.diverged]
        totals = [total for total in totals if total > 0]
        if totals and all(each.has(column) for each in series) and max(totals) > 1.1 * min(totals):
            yield {name: min(totals)}


def budgets(report: Report) -> Iterator[tuple[str, pa.Table]]:
    """Titled tables: at the report's own budget, or else at the least ones."""
    series = report.series
    for limits in [report.budget] if report.budget else _least_budgets(series):
        table = at_budget(series, limits)
        amounts = (
            size_text(limit) if name == "bytes" else f"{number(limit)} simulated seconds"
            for name, limit in limits.items()
        )
        yield f"After {' and '.join(amounts)} each", table


def budget_cells(table: pa.Table) -> Shown:
    columns: list[TextColumn] = [
        ("Algorithm", "name", lambda row: row["name"]),
        ("Rounds", "rounds", lambda row: f"{row['rounds']:,}"),
        ("Test accuracy", "test_accuracy", lambda row: f"{row['test_accuracy']:.1%}"),
        ("Test loss", "test_example_loss", lambda row: number(row["test_example_loss"])),
        ("Excess loss", "excess_loss", lambda row: number(row["excess_loss"])),
        ("Late loss", "loss", lambda row: number(row["loss"])),
        ("Late violation", "violation", lambda row: number(row["violation"])),
    ]
    return Shown(cells_of(table.to_pylist(), columns))
