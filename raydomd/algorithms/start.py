"""The first decisions."""

from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array


@dataclass(frozen=True)
class Start:
    given: Array | None  # the user's weights, [1 or learners, features, outputs]
    is_apart: bool  # whether they, or else the problem's own, differ between learners

    def decisions(self, local: Local, dtype: str) -> Array:
        """Of these learners: from the user's weights; else the problem's; else the geometry's."""
        problem, geometry, learners = local.losses, local.geometry, local._hosted
        weights = problem.start(learners) if self.given is None else self.given
        if self.given is not None and len(self.given) > 1:
            weights = self.given[learners.start : learners.stop]
        if weights is None:
            x = geometry.start(problem.features, problem.outputs)[None]
        else:
            x = geometry._decisions(geometry.feasible.project(weights.astype(float)))
        return np.array(np.broadcast_to(x, (len(learners), *x.shape[1:])), dtype, order="C")
