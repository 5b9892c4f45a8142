"""What a tuning trial runs. It follows from the problem alone, so that the chosen step does too."""

from dataclasses import replace
from typing import Literal

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.evaluation.scope import Scope
from raydomd.experiment.workload import Workload
from raydomd.faults.faults import Faults
from raydomd.metrics.catalogue import COLUMNS, USUAL
from raydomd.metrics.column import Column
from raydomd.metrics.violation import PENALISED
from raydomd.planning.choose_scope import (
    MOST_SAMPLED,
    comparator_of,
    is_among_awake,
    minimiser_obstacle,
)
from raydomd.planning.durations import is_small

BY_DEFAULT = "played_loss"  # for which the loss stands in, except with bandits
TUNING_SEED = 1_000_003
SCORED = 5  # decisions a round; every step gets the same sample
# A shortened trial is a fifth of the run, but no shorter than the first of these, or than what is
# cheap: the second, as far as the learners' work stays within the third.
FEWEST_ROUNDS = 50
MOST_CHEAP_ROUNDS = 1000
CHEAP_ELEMENTS = 1 << 23
PROBED_ROUNDS = 20


def tuning_seed(seed: int) -> int:
    return TUNING_SEED + (seed == TUNING_SEED)


def tuning_column(workload: Workload) -> Column:
    ranked = workload.columns.get(workload.experiment.metrics.rank_by or "") or COLUMNS[BY_DEFAULT]
    column = COLUMNS[ranked.tuned_by] if ranked.tuned_by else ranked
    # Breaking the constraints lowers a loss, and so must have its price.
    is_of_loss = not column.tabled and ("loss" in column.name or "regret" in column.name)
    is_priced = is_of_loss and workload.problem.constraint_count
    return workload.columns[PENALISED] if is_priced else column


def goes_by_loss(workload: Workload) -> bool:
    return tuning_column(workload) in (COLUMNS["loss"], COLUMNS[BY_DEFAULT])


def for_trials(workload: Workload) -> Workload:
    """With the algorithms to be tuned, placed for speed, and measuring only what it must."""
    column = tuning_column(workload)
    needed = {"local_loss", "consensus_error", column.name, column.stand_in}  # two show divergence
    known = USUAL if goes_by_loss(workload) else workload.metrics
    keys: dict[str, object] = {"rounds": _rounds(workload), "runtime.consensus": "auto"}
    actors = workload.experiment.runtime.actors
    if actors == "per-learner" or (actors and is_small(workload)):
        keys["runtime.actors"] = "auto"
    if goes_by_loss(workload):
        keys["metrics.follow"] = []
    experiment = workload.experiment.changed(keys)
    return replace(
        workload,
        experiment=experiment,
        source=replace(workload.source, held_out=None),
        algorithms=[each for each in workload.algorithms if each.label in experiment.tuned],
        metrics=[each for each in known if each._column.name in needed],
        is_trial=True,
    )


def redrawn(trial: Workload, draw: int) -> Workload:
    """With the same losses and graphs, which are built, but other random numbers in its rounds."""
    seed = trial.experiment.seed + draw
    return replace(trial, experiment=trial.experiment.changed({"seed": seed}))


def probe_of(trial: Workload, algorithms: list[ConfiguredAlgorithm]) -> Workload:
    """The first rounds without the faults, so that only the algorithms can draw in them."""
    experiment = trial.experiment.changed({"rounds": min(trial.experiment.rounds, PROBED_ROUNDS)})
    return replace(trial, experiment=experiment, algorithms=algorithms, faults=Faults())


def trial_scope(workload: Workload) -> Scope:
    """Minimisers are solved for only if the column asks for them."""
    metrics, n, by_loss = workload.experiment.metrics, workload.judged, goes_by_loss(workload)
    decisions = n
    if metrics.evaluation != "exact" and workload.problem.score_elements:
        decisions = min(n, metrics.sample or (SCORED if by_loss else MOST_SAMPLED))
    solves = not (by_loss or minimiser_obstacle(workload))
    mode: Literal["exact", "sampled"] = "exact" if decisions == n else "sampled"
    comparator = comparator_of(workload)
    scope = Scope(mode, decisions, n, solves, False, "a trial", comparator, workload.is_personal)
    return replace(scope, among_awake=is_among_awake(workload))


def _rounds(workload: Workload) -> int:
    problem, whole = workload.problem, workload.experiment.rounds
    if not (workload.source.is_stationary and goes_by_loss(workload)):
        return whole
    cheap = CHEAP_ELEMENTS // (problem.learners * problem.elements_per_learner)
    return min(whole, max(FEWEST_ROUNDS, whole // 5, min(MOST_CHEAP_ROUNDS, cheap)))


def trial_groups(workload: Workload) -> list[Workload]:
    """Its trials. A schedule with phases needs all the rounds, which changes no other's trial."""
    short = for_trials(workload)
    whole = replace(
        short, experiment=short.experiment.changed({"rounds": workload.experiment.rounds})
    )
    groups = [
        replace(trial, algorithms=[a for a in short.algorithms if a.schedule.has_phases == phased])
        for trial, phased in ((short, False), (whole, True))
    ]
    return [each for each in groups if each.algorithms]
