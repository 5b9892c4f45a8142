"""Every column of the metrics, the summary and a comparison at equal budgets."""

from collections.abc import Iterable

from generator.markdown import Blocks, own_doc, table
from raydomd.metrics.catalogue import METRICS, USUAL
from raydomd.metrics.epsilon import Epsilon
from raydomd.metrics.followed import ComparatorWeights, RegretOf, WeightsOf
from raydomd.metrics.metric import Metric
from raydomd.metrics.violation import OF_CONSTRAINTS
from raydomd.report import budget, summary

_OVER_ROUNDS = {"mean": "mean", "late": "late mean", "last": "last value", "sum": "sum"}


def page() -> Blocks:
    yield "# Columns"
    yield (
        "The metrics have one row for each algorithm and round, which the columns `label`, `seed` "
        "and `round` name. A value that was not computed is null. [The model](../model.md) defines "
        "the symbols."
    )
    yield (
        '"Ranked by" says how the rounds become one number where a column\n'
        "[ranks the algorithms](../metrics.md#ranking). A late mean is over the last tenth of the "
        "rounds."
    )
    yield from ("## In every run", _metrics(USUAL))
    yield from ("## With long-term constraints", _metrics(OF_CONSTRAINTS))
    yield from ("## With privacy", _metrics([Epsilon()]))
    yield "## For each learner in `metrics.follow`"
    yield _metrics(
        [
            RegretOf(column="regret_of_NAME", place=0),
            WeightsOf(column="weights_of_NAME", place=0),
            ComparatorWeights(column="comparator_weights"),
        ]
    )
    yield "## On request"
    yield f"`metrics.add` takes {', '.join(f'`{name}`' for name in METRICS)}."
    yield _metrics(kind() for kind in METRICS.values())
    yield "## The summary"
    yield (
        "`summary` and `comparison.csv` have one row for each algorithm and combination of swept "
        "values. Their numbers are means over the seeds."
    )
    yield _fields(summary.FIELDS)
    yield (
        "Each added metric follows, with its standard deviation over the seeds as `NAME_sd`. Where "
        "there are several seeds, `gap_to_best` is how far a row is behind the best one of its "
        "setting, and `gap_to_best_margin` is half the width of that gap's "
        f"{summary.CONFIDENCE:.0%} confidence interval. Each swept key has a column at the end."
    )
    yield from ("## At an equal budget", "`at_budget` returns these.", _fields(budget.FIELDS))


def _metrics(metrics: Iterable[Metric]) -> str:
    return table(
        ["Column", "Meaning", "Ranked by"],
        (
            [
                f"`{each._column.name}`",
                own_doc(type(each)).replace("*", r"\*"),
                "" if each._dtype == "list" else _OVER_ROUNDS[each._column.over_rounds],
            ]
            for each in metrics
        ),
    )


def _fields(fields: dict[str, tuple[object, str]]) -> str:
    return table(["Column", "Meaning"], ([f"`{name}`", fields[name][1]] for name in fields))
