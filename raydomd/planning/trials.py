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
    experiment = workload.experiment.model_copy(deep=True)
    runtime = experiment.runtime
    runtime.actors = "auto" if runtime.actors == "per-learner" else runtime.actors
    runtime.consensus, experiment.rounds = "auto", _rounds(workload)
    return replace(
        workload,
        experiment=experiment,
        learning=replace(workload.learning, held_out=None),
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
    """Only of shuffled rows is it known that the later rounds are like the first."""
    problem, whole = workload.problem, workload.experiment.rounds
    if not (problem.stored and workload.experiment.data.shuffle):
        return whole
    cheap = CHEAP_ELEMENTS // (problem.learners * problem.elements_per_learner)
    return min(whole, max(FEWEST_ROUNDS, whole // 5, min(MOST_CHEAP_ROUNDS, cheap)))
