"""Regression whose weights should stay in a box in the long run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Gt

from raydomd.base.arrays import Array
from raydomd.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class BoxedRegression(Problem):
    """Each learner sees b = a₁ + a₂ + noise for a fresh a, which is uniform on [−1, 1].

        fᵢ,ₜ(x) = ½ (aᵀx − b)²,   with the local constraints ±xₖ − `bound` ≤ 0

    This is the test problem of Yuan, Proutiere and Shi.
    """

    dimension: Annotated[int, Ge(2)] = 4
    """The number of features."""
    bound: Annotated[float, Gt(0)] = 0.15
    """The half-width of the box that the constraints describe."""
    noise: Annotated[float, Ge(0)] = 1.0
    """The standard deviation of the noise."""
    geometry: ClassVar[Mapping[str, Any]] = {"radius": 0.3}

    def examples(self, t: int, learners: Array) -> tuple[Array, Array]:
        a = 2 * self.uniform("inputs", t, learners, self.dimension) - 1
        return a, a[:, 0] + a[:, 1] + self.noise * self.normal("noise", t, learners)

    def value(self, t: int, learners: Array, x: Array) -> Array:
        a, b = self.examples(t, learners)
        return np.asarray(0.5 * (np.vecdot(a, x) - b) ** 2)

    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        a, b = self.examples(t, learners)
        return np.asarray((np.vecdot(a, x) - b)[:, None] * a)

    def constraints(self, t: int, learners: Array, x: Array) -> Array:
        return np.concatenate([x, -x], axis=1) - self.bound

    def jacobian(self, t: int, learners: Array, x: Array) -> Array:
        unit = np.eye(self.dimension)
        return np.concatenate([unit, -unit])[None].repeat(len(x), axis=0)
