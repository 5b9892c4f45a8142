"""What is known of a run that would make its figures mislead."""

from collections.abc import Iterator

import numpy as np

from raydomd.evaluation.scope import Scope
from raydomd.experiment.workload import Workload
from raydomd.metrics.followed import MOST_FOLLOWED_WEIGHTS


def passes(workload: Workload) -> float:
    """How often a row comes up in the run, on average. 0 where none comes twice."""
    shards, rounds = workload.problem.stored, workload.experiment.rounds
    if shards is None or rounds * shards.batch <= shards.sizes.min():
        return 0.0
    return (
        rounds * shards.batch / int(np.minimum(shards.sizes, rounds * shards.batch).mean().round())
    )


def cautions(workload: Workload, scope: Scope, replaced_minimiser: bool = False) -> list[str]:
    """`replaced_minimiser` is whether the problem's own has been found wrong in some round."""
    checks = (_passes, _source, _faults, _starts, _steps, _followed)
    found = [*_comparator(workload, scope, replaced_minimiser)]
    return found + [caution for check in checks for caution in check(workload)]


def _comparator(workload: Workload, scope: Scope, replaced_minimiser: bool) -> Iterator[str]:
    if flaw := workload.source.flaw:
        yield f"No regret can be certified: {flaw}."
    if replaced_minimiser:
        yield (
            "The problem's minimiser() is not always the point of the set with the least loss, so "
            "regret is against the point that the solver found. To compare with minimiser() as it "
            'is, set metrics.comparator = "given".'
        )
    given = workload.problem.minimisers(range(1, 2)) if scope.comparator == "given" else None
    if given is not None and not workload.geometry.feasible.holds(given):
        yield "The problem's minimiser() lies outside the set, so no learner can reach it."
    if given is not None and workload.honest is not None and not scope.personal:
        yield "Regret is against minimiser(), which knows nothing of who is Byzantine."


def _followed(workload: Workload) -> Iterator[str]:
    problem = workload.problem
    if workload.followed and problem.features * problem.outputs > MOST_FOLLOWED_WEIGHTS:
        yield f"The model has over {MOST_FOLLOWED_WEIGHTS:,} weights, so no trajectory is kept."


def _passes(workload: Workload) -> Iterator[str]:
    if count := passes(workload):
        figures = "loss and accuracy" if workload.problem.classes else "losses"
        advice = "Set data.test_fraction for figures on rows that no learner has seen."
        if workload.source.held_out:
            advice = "Go by the test figures."
        yield (
            f"The learners make {count:,.1f} passes over their rows, so their {figures} are those "
            f"of training data. {advice}"
        )


def _source(workload: Workload) -> Iterator[str]:
    yield from workload.source.cautions


def _faults(workload: Workload) -> Iterator[str]:
    labels = [each.label for each in workload.algorithms if each.rule.accumulates_faults]
    if labels and workload.faults.shifts_sums:
        yield (
            f"Lost, late, noisy and false messages add up in {', '.join(labels)}: the learners "
            "can agree on a wrong point, and stay there."
        )


def _starts(workload: Workload) -> Iterator[str]:
    labels = [each.label for each in workload.algorithms if each.rule.needs_common_start()]
    if labels and workload.start.is_apart:
        yield f"The learners start apart, and nothing in {', '.join(labels)} draws them together."


def _steps(workload: Workload) -> Iterator[str]:
    pairs = zip(workload.experiment.algorithms, workload.algorithms, strict=True)
    automatic = [algorithm.step for entry, algorithm in pairs if entry.step == "auto"]
    if automatic and len({algorithm.step for algorithm in workload.algorithms}) > 1:
        yield (
            'step = "auto" is safe rather than good, and gives the algorithms different steps, so '
            'the ranking may be that of the steps. step = "tune" compares them fairly.'
        )
    if workload.tuning and not workload.source.depends_on_seed:
        yield (
            "The data cannot differ by seed, so the steps were tuned on the same rows, in the same "
            "order, as are reported."
        )
