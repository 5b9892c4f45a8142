"""The running sums that compare each algorithm with the best decisions."""

from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.minimiser import minimise
from raydomd.evaluation.readings import RoundOrder
from raydomd.evaluation.settings import ObserverSettings
from raydomd.problems.problem import Objective, Problem


def is_milestone(t: int) -> bool:
    """1 to 9, 10, 20 to 90, 100, 200 and so on."""
    return len(str(t).rstrip("0")) == 1


def empty_sums(settings: ObserverSettings, problem: Problem) -> dict[str, Array]:
    names = ("regret", "total_loss", "regret_bound", "bound_distance")
    start = settings.geometry.start(problem.features, problem.outputs)
    return {name: np.zeros(len(settings.algorithms)) for name in names} | {
        "path_length": np.zeros(1),
        "minimiser": np.array(settings.geometry.weights(start), float),
        "static_minimiser": np.zeros((problem.features, problem.outputs)),
    }


def add_regret(
    settings: ObserverSettings,
    problem: Problem,
    sums: dict[str, Array],
    order: RoundOrder,
    objective: Objective,
    rows: list[dict[str, Any]],
) -> None:
    """Fill in the columns that need a minimiser, and bring `sums` up to this round."""
    feasible, t = settings.geometry.feasible, order.t
    best = minimise(objective, feasible, sums["minimiser"], problem.l1)
    move = float(np.linalg.norm(best.weights - sums["minimiser"]))
    sums["minimiser"] = best.weights
    sums["path_length"] += move if t > 1 else 0.0
    losses = np.array([row["loss"] for row in rows])
    sums["regret"] += losses - best.value
    sums["total_loss"] += losses

    hindsight = problem.history(t) if settings.scope.static and is_milestone(t) else None
    if hindsight:
        fixed = minimise(hindsight, feasible, sums["static_minimiser"], problem.l1)
        sums["static_minimiser"] = fixed.weights
    for which, row in enumerate(rows):
        row["optimal_loss"], row["optimality_gap"] = best.value, best.gap
        row["regret"], row["path_length"] = sums["regret"][which], sums["path_length"][0]
        if hindsight:
            row["static_regret"] = sums["total_loss"][which] - t * fixed.value
        if bound := settings.regret_bounds[which]:
            gap = best.gap + float(np.finfo(settings.dtype).eps) * abs(best.value)
            mixing = (order.sigma2 or 0.0) ** order.steps[which]
            carried = sums["bound_distance"][which]
            added, sums["bound_distance"][which] = bound.advance(carried, move, gap, mixing)
            sums["regret_bound"][which] += added
            row["regret_bound"] = sums["regret_bound"][which]
