"""Trying a user's loss at random points, for what a certificate takes on trust."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.problems.losses import Loss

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

    here, ahead, behind = value(0.0), value(reach), value(-reach)
    rounding = 1e-7 * (np.abs(here) + np.abs(ahead) + np.abs(behind) + 1e-3)
    if (2 * here > ahead + behind + rounding).any():
        return "is not convex"
    # On a convex function, and only with the right slope, the tangent stays below on both sides.
    slopes = np.vecdot(loss.slope(scores, targets), reach)
    is_above = (here + slopes > ahead + rounding) | (here - slopes > behind + rounding)
    if not is_above.any():
        return None
    if np.nanmean(np.sign(slopes) * np.sign(ahead - behind)) < 0:
        return "has a slope() of the wrong sign, so the learners climb"
    return "has a slope() that is not the derivative of its value()"
