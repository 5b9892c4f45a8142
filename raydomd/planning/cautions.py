"""What is known of a run that would make its figures mislead."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.scope import Scope
from raydomd.experiment.build_privacy import privacy_settings, protection
from raydomd.experiment.dry_run import dry_run
from raydomd.experiment.workload import Workload
from raydomd.metrics.epsilon import SPENT
from raydomd.metrics.followed import MOST_FOLLOWED_WEIGHTS
from raydomd.metrics.static_regret import last_milestone
from raydomd.planning.choose_scope import why_static_is_null
from raydomd.planning.trials import tuning_seed
from raydomd.problems.own_losses import OwnLosses
from raydomd.sources.own_problem import is_alike_with_seed


def passes(workload: Workload) -> float:
    """How often a row comes up in the run, on average. 0 where none comes twice."""
    shards, rounds = workload.problem.stored, workload.experiment.rounds
    if shards is None or rounds * shards.batch <= shards.sizes.min():
        return 0.0
    return (
        rounds * shards.batch / int(np.minimum(shards.sizes, rounds * shards.batch).mean().round())
    )


def cautions(
    workload: Workload, scope: Scope, memory: Mapping[str, Array] | None = None
) -> list[str]:
    """`memory` is the observer's, once the run has ended."""
    checks = (_passes, _source, _faults, _starts, _steps, _followed, _firings, _untimed)
    found = [*_comparator(workload, scope, memory or {})]
    found += [caution for check in checks for caution in check(workload)]
    return [*found, *_privacy(workload, memory or {})]


def _comparator(workload: Workload, scope: Scope, memory: Mapping[str, Array]) -> Iterator[str]:
    if np.isnan(memory.get("hard_violation", 0)).any():
        yield (
            "The problem's constraints() gave NaN, so the violations are NaN from that round on. "
            "Make it finite all over the set."
        )
    for name, rounds, regret in (
        ("", "round", "regret"),
        ("static_", "rounds 1 to", "static regret"),
    ):
        for t in memory.get(f"{name}unmet_in", ()):
            yield (
                f"No point of the set was found to meet all the constraints of {rounds} {t:,.0f}, "
                f"so {regret} has no comparator, and is null from there on."
            )
        last = workload.experiment.rounds
        for t in memory.get(f"{name}spent_in", ()):
            if t < (last_milestone(last) if name else last):
                yield (
                    f"These losses are hard to minimise, and the solver's budget of calls was "
                    f"spent in round {t:,.0f}, so {regret} is null after that round. In a new run, "
                    'metrics.evaluation = "exact" lifts the budget.'
                )
    if workload.experiment.metrics.static_regret is True and (why := why_static_is_null(workload)):
        yield f"Static regret is null, because {why}."
    if flaw := workload.source.flaw:
        yield f"No regret can be certified: {flaw}."
    if "replaced_minimiser" in memory:
        yield (
            "The problem's minimiser() is not always the point of the set with the least loss, so "
            "regret is against the point that the solver found. To compare with minimiser() as it "
            'is, set metrics.comparator = "given".'
        )
    for t in memory.get("doubted_in", ()):
        yield (
            "Neither the problem's minimiser() nor the solver's point could be shown to be the "
            f"minimiser, first in round {t:,.0f}, as happens where a loss has a kink. Regret is "
            "against the better of the two, and may be too low. If minimiser() is right, set "
            'metrics.comparator = "given".'
        )
    given = (
        workload.problem.minimisers(range(1, 2))
        if scope.comparator == "given" and scope.minimiser
        else None
    )
    if given is not None and not workload.geometry.feasible.holds(given):
        yield "The problem's minimiser() lies outside the set, so no learner can reach it."
    if given is not None and workload.honest is not None and not scope.personal:
        yield "Regret is against minimiser(), which does not leave the Byzantine learners out."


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
            "The errors of lost, late, noisy and falsified messages add up in "
            f"{', '.join(labels)}: the learners can agree on a wrong point, and stay there."
        )


def _firings(workload: Workload) -> Iterator[str]:
    rules = {each.label: each.rule for each in workload.algorithms if each.rule._is_asynchronous}
    weighted = [label for label, rule in rules.items() if not vars(rule)["rate_correction"]]
    if weighted and np.ptp(workload.clocks.given_rates):
        yield (
            f"The rates differ, so {', '.join(weighted)} minimises Σ rᵢfᵢ, which favours the quick "
            "learners' losses. rate_correction = true undoes that, with steps η·mean(r)/rᵢ."
        )
    if rules and workload.timing and not workload.clocks.is_set:
        yield (
            f"Every gradient takes about a second, since {', '.join(rules)} fires by the learners' "
            "clocks. To compare the time with another run's, set network.rates in both."
        )


def _untimed(workload: Workload) -> Iterator[str]:
    for algorithm in workload.algorithms:
        if workload.computing_takes_time or algorithm.rule._is_asynchronous:
            use, start = dry_run(workload, algorithm), f"{algorithm.label} has no simulated time"
            if use.solves:
                yield f"{start}, since its number of gradients depends on the values."
            elif use.fired_bytes and use.gradients[1] > 1:
                yield f"{start}, since a firing takes one wait and it takes several gradients."


def _privacy(workload: Workload, memory: Mapping[str, Array]) -> Iterator[str]:
    labels, algorithms = defaultdict(list), workload.algorithms
    spent = memory.get(SPENT, np.zeros(len(algorithms)))
    for algorithm, settings, epsilon in zip(
        algorithms, privacy_settings(workload), spent, strict=True
    ):
        if settings:
            if settings.epsilon and epsilon > settings.epsilon * (1 + 1e-6):
                yield (
                    f"{algorithm.label} spent ε = {epsilon:.4g}, more than its privacy.epsilon, "
                    "since later rounds took more gradients than the first two. Set privacy.noise."
                )
            labels[protection(settings)].append(algorithm.label)
            if settings.protects == "example" and not workload.problem.stored:
                yield "ε takes each example to come in one round only, which the run cannot check."
    for what, own in labels.items():
        yield f"The ε of {', '.join(own)} protects {what}."
    if labels:
        yield (
            "This simulates privacy and does not provide it: tuning, the scaling of the data, the "
            "observer's figures and the seeded noise are not private."
        )


def _starts(workload: Workload) -> Iterator[str]:
    labels = [each.label for each in workload.algorithms if each.rule.needs_common_start()]
    if labels and workload.start.is_apart:
        yield f"The learners start apart, and nothing in {', '.join(labels)} draws them together."


def _steps(workload: Workload) -> Iterator[str]:
    pairs = zip(workload.experiment.algorithms, workload.algorithms, strict=True)
    steps = [(entry.step, algorithm.step) for entry, algorithm in pairs if algorithm.rule.has_step]
    if any(given == "auto" for given, _ in steps) and len({step for _, step in steps}) > 1:
        yield (
            'step = "auto" is safe rather than good, and gives the algorithms different steps, so '
            'the ranking may only reflect those steps. step = "tune" compares them fairly.'
        )
    if workload.tuning and not _differs_by_seed(workload):
        yield (
            "The data cannot differ by seed, so the steps were tuned on the same rows, in the same "
            "order, as are reported."
        )


def _differs_by_seed(workload: Workload) -> bool:
    problem, experiment = workload.problem, workload.experiment
    if not isinstance(problem, OwnLosses):
        return workload.source.depends_on_seed
    seed = tuning_seed(experiment.seed)
    return not is_alike_with_seed(problem, seed, workload.geometry, experiment.rounds)
