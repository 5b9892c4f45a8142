"""Deciding how much evaluation a run can afford."""

from dataclasses import replace
from typing import Any, Literal

from raydomd.base.errors import InputError, PairingError
from raydomd.evaluation.scope import Scope
from raydomd.evaluation.violations import violation_bytes
from raydomd.experiment.workload import Workload
from raydomd.geometry.sets import Everywhere
from raydomd.planning.costs import Costs
from raydomd.planning.solver_budget import (
    CHEAP_SECONDS,
    solver_budget,
    solving_seconds,
    static_seconds,
)
from raydomd.problems.effort import ELEMENT_SECONDS, OWN_CALL_SECONDS, PRODUCT_SECONDS

# The share of the learners' time that evaluation may plan to add. Estimates err, and the aim is
# to stay under a third.
SHARE = 0.2
STATIC_SECONDS = 2.0  # static regret that takes no longer is cheap, however short the run
CHEAP_BYTES = 100e6  # for testing decisions against constraints
MOST_SAMPLED = 64
DRAW_SECONDS = 4e-5  # of one seeded sample


def choose_scope(costs: Costs, run_seconds: float) -> Scope:
    workload = costs.workload
    every = workload.experiment.metrics.every
    return replace(_sized(costs, run_seconds), every=every, among_awake=is_among_awake(workload))


def is_among_awake(workload: Workload) -> bool:
    is_asked = workload.experiment.metrics.among == "awake" and workload.faults.has_absences
    if is_asked and workload.problem.constraint_count:
        raise PairingError(
            'Constraints hold for the absent too, so metrics.among = "awake" cannot measure their '
            "violation. Leave it out."
        )
    return is_asked


def _sized(costs: Costs, run_seconds: float) -> Scope:
    settings = costs.workload.experiment.metrics
    n, comparator = costs.workload.judged, comparator_of(costs.workload)
    rounds = -(-costs.rounds // settings.every)  # that are scored
    if settings.evaluation == "local":
        return _local_scope(costs.workload)
    personal, budget = costs.workload.is_personal, SHARE * run_seconds / rounds
    cheap = max(budget, CHEAP_SECONDS / rounds)
    solving = solving_seconds(costs)

    unreachable = None
    if obstacle := minimiser_obstacle(costs.workload):
        unreachable = f"there is no regret, because {obstacle}"
    elif settings.evaluation != "exact" and solving > cheap:
        unreachable = (
            f"there is no regret, because the minimiser would take about "
            f"{solving * rounds:,.0f} s in all; "
            'metrics.evaluation = "exact" computes it all the same'
        )
    if unreachable:
        solving = 0.0
    static = settings.static_regret
    if why_not := _static_obstacle(costs.workload):
        if static is True:
            raise InputError(f"Static regret {why_not}. Leave metrics.static_regret out.")
        static = False
    if static == "auto":
        is_cheap = static_seconds(costs) <= max(STATIC_SECONDS, budget * rounds / 2)
        static = is_cheap and not (unreachable or costs.problem.is_replayed)
    static = bool(static) and not why_static_is_null(costs.workload)
    has_budget = settings.evaluation != "exact" and (static or not unreachable)
    calls: dict[str, Any] = solver_budget(costs, budget) if has_budget else {}

    def scope(decisions: int, batches: int, why: str) -> Scope:
        reason = f"{why}; {unreachable}" if unreachable else why
        exact = decisions == batches == n
        return Scope(
            "exact" if exact else "sampled",
            decisions,
            batches,
            not unreachable,
            static,
            reason,
            comparator,
            personal,
            bool(costs.problem.constraint_count),
            **calls,
        )

    def fits(decisions: int) -> bool:
        return personal or constraint_bytes(costs, decisions) <= CHEAP_BYTES

    data = "its own learner's data" if personal else "all of the round's data"
    by_learner = settings.evaluation == "auto" and any(m.by_learner for m in costs.workload.metrics)
    if settings.evaluation == "exact" or n <= 2 or by_learner:
        return scope(n, n, f"every decision is scored on {data}")
    is_cheap = fits(n) and solving + _scoring_seconds(costs, n) <= cheap
    if settings.evaluation == "auto" and is_cheap:
        return scope(n, n, f"scoring every decision on {data} is cheap")
    if settings.sample and settings.sample > n:
        raise InputError(f"metrics.sample is {settings.sample}, but there are only {n} learners.")
    left = max(budget - solving, 0.0)
    sizes = range(2, min(MOST_SAMPLED, n - 1) + 1)
    affordable = [size for size in sizes if fits(size) and _scoring_seconds(costs, size) <= left]
    decisions = settings.sample or max(affordable, default=2)
    batches = n
    # Regret needs the whole round's data, or its noise would swamp it.
    is_free_to = unreachable and not (settings.sample or personal or static)
    if is_free_to and _scoring_seconds(costs, decisions) > left:
        decisions = min(8, n)
        one_batch = decisions * len(costs.uses) * _one_score_seconds(costs, 1)
        batches = max(1, min(n, int(left / one_batch)))
    data = data if batches == n else f"{batches:,} of the round's batches"
    return scope(decisions, batches, f"{decisions} decisions a round are scored on {data}")


def _local_scope(workload: Workload) -> Scope:
    n, why = workload.judged, "only each learner's own loss is computed, so there is no regret"
    sees_the_loss = any(metric._has("of_network") for metric in workload.metrics)
    tested, what = 0, "the added metrics" if sees_the_loss else "test figures"
    if sees_the_loss or workload.source.held_out or workload.problem.figure_names:
        usual = MOST_SAMPLED if sees_the_loss else 4
        tested = min(n, workload.experiment.metrics.sample or usual)
    sample = f"; {what} are of {tested} decisions a round" if 0 < tested < n else ""
    batches = n if sees_the_loss else 0
    return Scope("local", tested, batches, False, False, why + sample, None, workload.is_personal)


def _static_obstacle(workload: Workload) -> str | None:
    if workload.problem.is_replayed:
        why_not = workload.problem.obstacle(isinstance(workload.geometry.feasible, Everywhere))
        return why_not and "needs convex losses, and a bounded set or their convexity"
    if why_not := workload.problem.history_obstacle():
        return why_not
    if workload.is_personal:
        return "is found only for the shared objective"
    return None if workload.honest is None else "is not found with Byzantine learners"


def why_static_is_null(workload: Workload) -> str | None:
    """In a run that may ask for it."""
    problem = workload.problem
    if workload.experiment.metrics.evaluation == "local":
        return 'metrics.evaluation = "local" leaves out the global loss. Set it to "auto"'
    if workload.experiment.metrics.every > 1 or is_among_awake(workload):
        return "it needs every learner's loss in every round. Leave out metrics.every and among"
    if problem.batch and not problem.stored_rows:
        return "the rows of a stream that is made as it goes are not kept"
    return _no_minimiser(workload)


def comparator_of(workload: Workload) -> Literal["minimiser", "given"]:
    """Where the losses are not convex, nothing can check a problem's own minimiser."""
    problem, asked = workload.problem, workload.experiment.metrics.comparator
    if asked == "given" and not problem.has_minimisers:
        raise InputError(
            'metrics.comparator = "given" compares with a problem\'s own minimiser(t), and there '
            "is none here. Give the problem that method, or leave the key out."
        )
    is_given = asked == "given" or (problem.has_minimisers and not problem.convex)
    return "given" if is_given else "minimiser"


def minimiser_obstacle(workload: Workload) -> str | None:
    if workload.experiment.metrics.comparator == "none":
        return 'metrics.comparator is "none"'
    return _no_minimiser(workload)


def _no_minimiser(workload: Workload) -> str | None:
    """Why no time would be enough to find the minimisers."""
    problem, is_free = workload.problem, isinstance(workload.geometry.feasible, Everywhere)
    if problem.has_minimisers:
        return None
    return workload.source.flaw or problem.obstacle(is_free)


def observer_seconds(costs: Costs, scope: Scope) -> float:
    """The observer's work on one round, but for static regret."""
    n, sampled = costs.problem.learners, 0 < scope.batches < costs.problem.learners
    scoring = _scoring_seconds(costs, scope.decisions, scope.batches / n)
    drawing = DRAW_SECONDS * (2 * (0 < scope.decisions < n) + 3 * sampled * scope.decisions)
    replaying = costs.stream_seconds() * (bool(scope.batches) + scope.minimiser)
    testing = constraint_bytes(costs, scope.decisions, scope.mode == "local") / 8 * ELEMENT_SECONDS
    solving = scope.minimiser * solving_seconds(costs)
    return (scoring + drawing + replaying + testing + solving) / scope.every


def constraint_bytes(costs: Costs, decisions: int, is_local: bool = False) -> int:
    """Unless the evaluation is local or personal, each decision meets everyone's constraints."""
    problem, n = costs.problem, costs.workload.judged
    pairs = n if is_local or costs.workload.is_personal else n * decisions
    count = problem.constraint_count
    return count and violation_bytes(len(costs.uses), pairs, count, problem.features)


def _one_score_seconds(costs: Costs, batches: int) -> float:
    problem = costs.problem
    reading = batches * problem.batch * problem.row_values * ELEMENT_SECONDS / 3
    return costs.scoring_seconds(batches) + reading + 1e-9


def _scoring_seconds(costs: Costs, decisions: int, share: float = 1) -> float:
    """`share` is that of the round's batches on which each decision is scored."""
    problem, count = costs.problem, len(costs.uses)
    n, size = problem.learners, problem.features * problem.outputs
    shipping = decisions * size * 4 * ELEMENT_SECONDS
    direct = decisions * costs.scoring_seconds(n) + _one_score_seconds(costs, n)
    if problem.quadratic and not problem.classes and decisions > 4 * problem.features:
        direct = 4 * (n * problem.batch + decisions) * problem.features**2 * PRODUCT_SECONDS
    if costs.workload.is_personal:
        direct = decisions * _one_score_seconds(costs, 1)
    held_out = costs.workload.source.held_out
    testing = costs.scoring_seconds(held_out.examples / problem.batch) if held_out else 0.0
    calls = (
        0.0
        if problem.in_chunks
        else OWN_CALL_SECONDS * (decisions if problem.batch else 1) * (1 + bool(held_out))
    )
    return count * (
        calls + shipping + share * direct * bool(problem.score_elements) + decisions * testing
    )
