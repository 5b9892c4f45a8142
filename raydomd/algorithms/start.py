"""The first decisions."""

import numpy as np

from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array


def first_decisions(local: Local, given: Array | None, dtype: str) -> Array:
    """From the user's weights, for all or for each; else the problem's; else the geometry's."""
    problem, geometry, learners = local.problem, local.geometry, local.learners
    weights = problem.start(learners) if given is None else given
    if given is not None and len(given) > 1:
        weights = given[learners.start : learners.stop]
    if weights is None:
        x = geometry.start(problem.features, problem.outputs)[None]
    else:
        x = geometry._decisions(geometry.feasible.project(weights.astype(float)))
    return np.array(np.broadcast_to(x, (len(learners), *x.shape[1:])), dtype, order="C")
