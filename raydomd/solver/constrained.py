"""A `Problem`'s minimisers under its constraints. Where no point meets those, the loss is NaN."""

from dataclasses import replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.programs import Programs
from raydomd.solver.given import POOR_GAP
from raydomd.solver.minimise import Minima
from raydomd.solver.multipliers import NEARLY_MET, Multipliers, worst


@np.errstate(all="ignore")
def solved_alone(program: Programs, feasible: FeasibleSet, start: Array) -> Multipliers:
    """Under the personal objective, the point `start` has an axis for the learners."""
    return Multipliers(program, feasible, _as_columns(start[None])).solve()


@np.errstate(all="ignore")
def constrained_minima(
    programs: Programs, first: Multipliers, given: Array | None = None
) -> Minima:
    """They start from one that was solved alone, since rounds are often alike.

    `given` are a problem's own minimisers, which are checked.
    """
    count, feasible, found = len(programs.rounds), first.feasible, first
    is_first = (programs.rounds == first.programs.rounds).all(axis=1)
    if not is_first.all():
        starts = np.repeat(first.weights, count, axis=0) if given is None else _as_columns(given)
        found = Multipliers(programs, feasible, starts).solve(first)
        found.calls += is_first * first.calls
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
        minima = Minima.of(weights.mT[..., None], losses, gaps, found.calls)
    else:
        minima = Minima.of(weights, losses.mean(axis=1), gaps, found.calls)
    return replace(minima, replaces_given=is_wrong, prices=prices)


def _as_columns(points: Array) -> Array:
    """A set constrains each column on its own, so each learner's point becomes one."""
    return np.array(points if points.ndim == 3 else points[..., 0].mT, float, order="C")
