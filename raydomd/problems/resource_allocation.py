"""Sharing out a demand between learners whose costs differ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class ResourceAllocation(Problem):
    """Learner i, counted from 1, pays i for each unit of x, which supplies ln(1 + x).

        fᵢ(x) = i·x on [0, 1],   with the coupled constraint Σᵢ (`demand` − ln(1 + xᵢ)) ≤ 0

    With five learners, the least summed cost is √e − 1. The problem is from Mateos-Núñez and
    Cortés's code.
    """

    demand: Annotated[float, Ge(0)] = 0.1
    """The demand per learner."""
    dimension, coupled = 1, True
    geometry: ClassVar[Mapping[str, Any]] = {"lower": 0.0, "upper": 1.0}

    def value(self, t: int, learners: Array, x: Array) -> Array:
        return np.asarray((learners + 1) * x[:, 0])

    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        return np.asarray(learners[:, None] + 1.0)

    def constraints(self, t: int, learners: Array, x: Array) -> Array:
        return np.asarray(self.demand - np.log1p(x))

    def jacobian(self, t: int, learners: Array, x: Array) -> Array:
        return np.asarray(-1 / (1 + x[:, None]))
