"""Whether the theory applies to a run: the regret bound, or the assumption that fails."""

import math
import warnings

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.domd_madgc import DomdMadgc
from raydomd.evaluation.regret_bound import RegretBound
from raydomd.experiment.workload import Workload
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.sets import Everywhere
from raydomd.problems.sequence import Objective

MOST_FEATURES_TO_PROBE = 1000


def regret_bound(workload: Workload, algorithm: ConfiguredAlgorithm) -> RegretBound | str | None:
    """The bound, or why there is none. None for algorithms that the theorem is not about."""
    rule, problem = algorithm.rule, workload.problem
    sees_true_gradients = not (algorithm.bandit or algorithm.filters)
    if not (type(rule) is DomdMadgc and problem.bounds_gradients and sees_true_gradients):
        return None
    if workload.is_personal:
        return "it holds only for the shared objective"
    if workload.start.given is not None:
        return "it needs the usual first decisions"
    reach = workload.geometry.feasible.reach(problem.features, problem.outputs)
    if type(workload.geometry) is not Euclidean:
        return "it needs a smooth mirror map such as the Euclidean one, and entropy is not smooth"
    if math.isinf(reach):
        if isinstance(workload.geometry.feasible, Everywhere):
            return 'gradients are not bounded with geometry.set = "none"'
        return "the set is not known to be bounded"
    curvature = workload.curvature
    if curvature is None or problem.l1:
        return "the losses are not known to be smooth"
    if not curvature.convexity:
        return "the losses are not known to be strongly convex; set loss.l2 above 0"
    if workload.faults or algorithm.compression:
        return "the network is imperfect"
    if (rule.averages, rule.mixing) != ("both", "plain") or not algorithm.schedule.is_constant:
        return "it needs a constant step, and plain averaging of both decisions and gradients"
    gradient = curvature.gradient_at_zero + curvature.smoothness * reach
    bound = RegretBound(algorithm.step, curvature.convexity, curvature.smoothness, gradient, reach)
    if bound.contraction >= 1:
        return f"its step is not between 0 and 2/β = {2 / curvature.smoothness:.3g}"
    return bound


def bound_remarks(workload: Workload) -> list[str]:
    labels: dict[str, list[str]] = {}
    for algorithm in workload.algorithms:
        if isinstance(reason := regret_bound(workload, algorithm), str):
            labels.setdefault(reason, []).append(algorithm.label)
    return [f"No regret bound for {', '.join(own)}: {reason}." for reason, own in labels.items()]


def warn_of_unstable_steps(workload: Workload) -> None:
    """The paper admits any η < 1/λ, but on a quadratic, η > 2/β never settles."""
    problem = workload.problem
    if not problem.quadratic or problem.features > MOST_FEATURES_TO_PROBE:
        return
    if not isinstance(workload.geometry, Euclidean):
        return
    if problem.is_with_learners:  # round 1's rows are not here
        return
    first = problem.objective(range(1, 2), np.arange(min(problem.learners, 1000)))
    assert isinstance(first, Objective)
    first = first.for_solving()
    origin, only = np.zeros((1, problem.features, problem.outputs)), np.zeros(1, int)
    least, most = np.linalg.eigvalsh(first.hessian(origin, only, only)[0])[[0, -1]]
    for algorithm in workload.algorithms:
        step = algorithm.step
        if algorithm.label in workload.experiment.tuned or not algorithm.rule.has_step:
            continue
        if algorithm.schedule.is_constant and step * most > 2 and step * least < 1:
            warnings.warn(
                f"The step {step:g} of '{algorithm.label}' is inside the paper's window η < 1/λ, "
                f"but unstable: round 1's loss has β = {most:.3g}, so η must be below 2/β = "
                f'{2 / most:.3g}. Lower it, or set step = "auto".',
                stacklevel=1,
            )
