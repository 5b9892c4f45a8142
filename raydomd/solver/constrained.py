"""A `Problem`'s minimisers under its constraints. Where no point meets those, the loss is NaN."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.programs import Programs
from raydomd.solver.given import POOR_GAP
from raydomd.solver.minimise import Minima
from raydomd.solver.multipliers import NEARLY_MET, Multipliers, worst


@np.errstate(all="ignore")
def constrained_minima(
    programs: Programs, feasible: FeasibleSet, start: Array, given: Array | None = None
) -> Minima:
    """`start` is one point, and `given` are a problem's own minimisers, which are checked.

    Under the personal objective each has an axis for the learners.
    """
    count = len(programs.rounds)
    found = Multipliers(programs.take(np.arange(1)), feasible, _as_columns(start[None])).solve()
    if count > 1:  # the others start from the first, since rounds are often alike
        starts = np.repeat(found.weights, count, axis=0) if given is None else _as_columns(given)
        found = Multipliers(programs, feasible, starts).solve(found)
    weights, losses, is_wrong = found.weights, found.losses, np.zeros(count, bool)
    least = losses.mean(axis=1)
    if given is not None:
        theirs = programs.losses(own := _as_columns(given))
        is_right = theirs.mean(axis=1) <= least + POOR_GAP * (1 + np.abs(least))
        is_right &= (worst(programs.constraints(own)) <= NEARLY_MET) & [*map(feasible.holds, own)]
        weights = np.where(is_right[:, None, None], own, weights)
        losses = np.where(is_right[:, None], theirs, losses)
        is_wrong = ~is_right & np.isfinite(least)
    gaps = np.maximum(losses.mean(axis=1) - found.floors, 0)
    # Violation is a mean over the learners, unless it is of their sum.
    prices = np.where(
        np.isnan(least), np.nan, found.multipliers.shape[2] * worst(found.multipliers)
    )
    if programs.is_personal:
        return Minima(weights.mT[..., None], losses, gaps, is_wrong, prices)
    return Minima(weights, losses.mean(axis=1), gaps, is_wrong, prices)


def _as_columns(points: Array) -> Array:
    """A set constrains each column on its own, so each learner's point becomes one."""
    return np.array(points if points.ndim == 3 else points[..., 0].mT, float, order="C")
