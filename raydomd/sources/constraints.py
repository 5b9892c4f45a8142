"""Finding a problem's constraints, and trying them out before the run."""

import inspect

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.problems.probe import flaw_along
from raydomd.problems.problem import Problem

NUDGE = 1e-6
MOST_PROBED = 4_000_000  # numbers in one Jacobian


def has_method(problem: Problem, name: str) -> bool:
    """A problem may have a field or a method of this name, with another meaning."""
    try:
        inspect.signature(getattr(problem, name, None)).bind(1, 2, 3)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    return True


def has_constraints(problem: Problem) -> bool:
    return has_method(problem, "constraints") and has_method(problem, "jacobian")


def is_coupled(problem: Problem) -> bool:
    return has_constraints(problem) and bool(getattr(problem, "coupled", False))


def count_constraints(problem: Problem, learners: Array, x: Array) -> int:
    name, values = type(problem).__name__, problem.constraints(1, learners, x.copy())
    if np.ndim(values) != 2 or len(values) != len(x) or not np.size(values):
        raise InputError(
            f"Asked about {len(x)} learners, {name}.constraints() gives the shape "
            f"{list(np.shape(values))}. Make it [{len(x)}, m], with a column for each constraint."
        )
    return int(np.shape(values)[1])


@np.errstate(all="ignore")
def flaw_of_constraints(
    problem: Problem, count: int, t: int, learners: Array, ends: Array
) -> str | None:
    """`ends` are those of segments in the set. A wrong Jacobian is refused."""
    most = max(7, MOST_PROBED // (count * ends.shape[2]))
    learners, middle, reach = (
        learners[:most],
        ends.mean(axis=0)[:most],
        np.diff(ends, axis=0)[0, :most] / 2,
    )

    def values(share: float) -> Array:
        return np.asarray(problem.constraints(t, learners, middle + share * reach), float)

    here, slopes = (
        values(0),
        np.vecdot(problem.jacobian(t, learners, middle.copy()), reach[:, None]),
    )
    differences = (values(NUDGE) - values(-NUDGE)) / (2 * NUDGE)
    is_off = ~(np.abs(differences - slopes) <= 1e-3 * np.abs(slopes) + 1e-8 * (1 + np.abs(here)))
    is_off &= np.isfinite(differences)
    # A segment may cross a kink, where the slope lies between those on its two sides.
    sides = [(values(side) - here) / side for side in (-NUDGE, NUDGE)]
    is_off &= ~((np.minimum(*sides) <= slopes) & (slopes <= np.maximum(*sides)))
    for column in np.flatnonzero(is_off.mean(axis=0) > 0.01)[:1]:
        row = is_off[:, column].argmax()
        raise InputError(
            f"{type(problem).__name__}.jacobian() is not the derivative of its constraints(). For "
            f"constraint {column} of learner {learners[row]} in round {t}, it gives the slope "
            f"{slopes[row, column]:.4g} along a direction in which differences give "
            f"{differences[row, column]:.4g}. Make entry [row, k, j] the derivative of constraint "
            "k in x[row, j]."
        )
    if problem.convex and flaw_along(here, values(1), values(-1), slopes, "") == "is not convex":
        return "has constraints that are not convex"
    return None
