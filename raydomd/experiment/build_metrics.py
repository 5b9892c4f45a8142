"""From the [metrics] table to the columns of a run."""

from pathlib import Path
from typing import get_args

from raydomd.base.errors import InputError, listed, suggestion
from raydomd.experiment.settings import MetricsSettings
from raydomd.metrics.catalogue import METRICS, USUAL
from raydomd.metrics.column import Better, OverRounds
from raydomd.metrics.epsilon import Epsilon
from raydomd.metrics.followed import MOST_FOLLOWED_WEIGHTS, ComparatorWeights, RegretOf, WeightsOf
from raydomd.metrics.metric import Metric, OverLearners, columns_of
from raydomd.metrics.problem_figure import ProblemFigure
from raydomd.metrics.violation import OF_CONSTRAINTS, PENALISED
from raydomd.parts.classes import build_part
from raydomd.parts.tables import NamedPart
from raydomd.sources.source import BuiltSource, find_learner

TAKEN = ("label", "seed", "round", "run")
# A problem's figure of one of these names takes the column's place, since it may be the older.
YIELDING = ("played_loss", "played_regret")
_CHOICES = {
    "over_learners": get_args(OverLearners),
    "over_rounds": (*get_args(OverRounds), None),
    "better": get_args(Better),
    "running": (True, False, "mean"),
    "by_learner": (True, False),
}


def followed_learners(settings: MetricsSettings, source: BuiltSource) -> dict[int, str]:
    """Those of metrics.follow by number, ascending, each with its name in the columns."""
    count, names = source.problem.learners, source.names
    return dict(sorted((find_learner(each, count, names), str(each)) for each in settings.follow))


def build_metrics(
    settings: MetricsSettings, source: BuiltSource, folder: Path | None, is_private: bool
) -> tuple[list[Metric], MetricsSettings]:
    """Also the settings, in which rank_by is now a column's name, and its metric is added."""
    problem, names = source.problem, followed_learners(settings, source).values()
    metrics: list[Metric] = [*USUAL, *(OF_CONSTRAINTS if problem.constraint_count else ())]
    metrics += [Epsilon()] if is_private else []
    metrics = [each for each in metrics if not _yields(each, problem.figure_names)]
    metrics += map(ProblemFigure, problem.figure_names)
    metrics += [RegretOf(column=f"regret_of_{name}", place=k) for k, name in enumerate(names)]
    if problem.features * problem.outputs <= MOST_FOLLOWED_WEIGHTS:
        metrics += [WeightsOf(column=f"weights_of_{name}", place=k) for k, name in enumerate(names)]
        metrics += _comparators(settings, source)
    add, wanted = list(settings.add), settings.rank_by
    wanted = wanted or (PENALISED if problem.constraint_count else None)
    metrics += [_added(part, f"metrics.add[{k}]", folder) for k, part in enumerate(add, 1)]
    if wanted and wanted not in (columns := columns_of(metrics)):
        spelled = wanted.replace("_", "-")
        part = NamedPart(name=spelled if spelled in METRICS else wanted)
        if part.name not in METRICS and ":" not in wanted:
            raise InputError(
                f"metrics.rank_by is '{wanted}', which is not a column of this run. "
                f"{suggestion(wanted, [*columns, *METRICS])}"
            )
        wanted = (metric := _added(part, "metrics.rank_by", folder))._column.name
        if wanted not in columns:
            metrics, add = [*metrics, metric], [*add, part]
    _require_distinct(metrics)
    return metrics, settings.changed({"add": add, "rank_by": wanted})


def _comparators(settings: MetricsSettings, source: BuiltSource) -> list[Metric]:
    """What the followed learners' trajectories are drawn beside."""
    followed = followed_learners(settings, source)
    if settings.objective != "personal":
        return [ComparatorWeights(column="comparator_weights")] if followed else []
    return [
        ComparatorWeights(column=f"comparator_weights_of_{name}", learner=learner)
        for learner, name in followed.items()
    ]


def _yields(metric: Metric, figures: tuple[str, ...]) -> bool:
    return metric._column.name in figures and metric._column.name in YIELDING


def _added(settings: NamedPart, key: str, folder: Path | None) -> Metric:
    metric = build_part(settings, METRICS, Metric, key, folder)
    name = type(metric).__name__
    if sum(map(metric._has, ("of_learners", "of_network", "_measure"))) != 1:
        raise InputError(
            f"{key} names {name}. Give it one of the methods of_learners(state, local) and "
            "of_network(t, weights, loss)."
        )
    for attribute, choices in _CHOICES.items():
        if getattr(metric, attribute) not in choices:
            raise InputError(
                f"In {key}, {name}.{attribute} is {getattr(metric, attribute)!r}. Make it one of: "
                f"{listed(map(repr, choices))}."
            )
    if metric.by_learner and not (metric.running and metric._has("of_network")):
        raise InputError(
            f"In {key}, {name}.by_learner keeps running sums of what of_network() returns. Give it "
            'that method, and running = True or "mean".'
        )
    if not isinstance(metric.column, str) or not metric._column.name.isidentifier():
        raise InputError(
            f"In {key}, {name}.column is {metric.column!r}. Make it of letters, digits and _."
        )
    return metric


def _require_distinct(metrics: list[Metric]) -> None:
    taken = set(TAKEN)
    for metric in metrics:
        if (name := metric._column.name) in taken:
            fix = f"Set another with 'column = ...' in {type(metric).__name__}"
            if isinstance(metric, ProblemFigure):
                fix = "Give another in the problem's figures()"
            raise InputError(f"The column name '{name}' is taken. {fix}.")
        taken.add(name)
