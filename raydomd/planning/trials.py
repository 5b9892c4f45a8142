"""What a tuning trial runs. It follows from the problem alone, so that the chosen step does too."""

from dataclasses import replace

from raydomd.evaluation.scope import Scope
from raydomd.experiment.workload import Workload

TUNING_SEED = 1_000_003
SCORED = 5  # decisions a round; every step gets the same sample
# A shortened trial is a fifth of the run, but no shorter than the first of these, or than what is
# cheap: the second, as far as the learners' work stays within the third.
FEWEST_ROUNDS = 50
MOST_CHEAP_ROUNDS = 1000
CHEAP_ELEMENTS = 1 << 23


def tuning_seed(seed: int) -> int:
    return TUNING_SEED + (seed == TUNING_SEED)


def for_trials(workload: Workload) -> Workload:
    """With the algorithms to be tuned, placed for speed, and without the held-out rows."""
    keys: dict[str, object] = {"rounds": _rounds(workload), "runtime.consensus": "auto"}
    if workload.experiment.runtime.actors == "per-learner":
        keys["runtime.actors"] = "auto"
    experiment = workload.experiment.changed(keys)
    return replace(
        workload,
        experiment=experiment,
        source=replace(workload.source, held_out=None),
        algorithms=[each for each in workload.algorithms if each.label in experiment.tuned],
        is_trial=True,
    )


def trial_scope(workload: Workload) -> Scope:
    """The global loss is all that a trial needs."""
    metrics, n = workload.experiment.metrics, workload.judged
    decisions = n
    if metrics.evaluation != "exact" and workload.problem.score_elements:
        decisions = min(n, metrics.sample or SCORED)
    return Scope("exact" if decisions == n else "sampled", decisions, n, False, False, "a trial")


def _rounds(workload: Workload) -> int:
    problem, whole = workload.problem, workload.experiment.rounds
    if not workload.source.is_stationary:
        return whole
    cheap = CHEAP_ELEMENTS // (problem.learners * problem.elements_per_learner)
    return min(whole, max(FEWEST_ROUNDS, whole // 5, min(MOST_CHEAP_ROUNDS, cheap)))
