"""Trying a user's loss or problem at random points, for what a certificate takes on trust."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.problems.losses import Loss
from raydomd.problems.problem import Problem

POINTS = 4000


@np.errstate(all="ignore")
def flaw_of(loss: Loss, targets: Array) -> str | None:
    """What is wrong with it, if anything shows. `targets` are some real ones, [any, outputs]."""
    random = generator(0, "probe")
    targets = targets[random.integers(len(targets), size=POINTS)].astype(float)
    # Around zero and around the targets, at distances of every size.
    sizes = 10 ** random.uniform(-2, 2, (2, POINTS, 1))
    centres = targets * random.integers(2, size=(POINTS, 1))
    scores = centres + sizes[0] * random.normal(size=targets.shape)
    reach = sizes[1] * random.normal(size=targets.shape)
    if not loss.regression:  # beyond margins of 12, a textbook cross-entropy is mostly rounding
        scores, reach = np.clip(scores, -6, 6), np.clip(reach, -6, 6)

    def value(offsets: Array | float) -> Array:
        return np.asarray(loss.value(scores + offsets, targets).reshape(POINTS, -1).sum(axis=1))

    slopes = np.vecdot(loss.slope(scores, targets), reach)
    return flaw_along(value(0.0), value(reach), value(-reach), slopes, "slope")


def flaw_along(here: Array, ahead: Array, behind: Array, slopes: Array, method: str) -> str | None:
    """From values at the middles and ends of some segments, and the slopes towards `ahead`."""
    rounding = 1e-7 * (np.abs(here) + np.abs(ahead) + np.abs(behind) + 1e-3)
    if (2 * here > ahead + behind + rounding).any():
        return "is not convex"
    # On a convex function, and only with the right slope, the tangent stays below on both sides.
    is_above = (here + slopes > ahead + rounding) | (here - slopes > behind + rounding)
    if not is_above.any():
        return None
    if np.nanmean(np.sign(slopes) * np.sign(ahead - behind)) < 0:
        return f"has a {method}() of the wrong sign, so the learners raise their loss"
    return f"has a {method}() that is not the derivative of its value()"


@np.errstate(all="ignore")
def flaw_of_problem(problem: Problem, t: int, learners: Array, ends: Array) -> str | None:
    """`ends` are those of segments in the set, [2, len(learners), dimension]."""
    middle, reach = ends.mean(axis=0), (ends[1] - ends[0]) / 2

    def value(share: float) -> Array:
        return np.asarray(problem.value(t, learners, middle + share * reach))

    here, slopes = value(0), np.vecdot(problem.gradient(t, learners, middle.copy()), reach)
    if not problem.convex:
        # A few segments may cross a kink.
        differences = (value(1e-6) - value(-1e-6)) / 2e-6
        is_off = np.abs(differences - slopes) > 1e-3 * np.abs(slopes) + 1e-6 * (1 + np.abs(here))
        return (
            "has a gradient() that is not the derivative of its value()"
            if is_off.mean() > 0.1
            else None
        )
    ahead, behind = value(1), value(-1)
    bulge = 0.5 * problem.convexity * np.vecdot(reach, reach)
    flaw = flaw_along(here, ahead, behind, slopes, "gradient")
    if not flaw and flaw_along(here, ahead - bulge, behind - bulge, slopes, "gradient"):
        return "is less strongly convex than its convexity says"
    return flaw
