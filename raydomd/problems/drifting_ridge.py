"""Ridge regression on a parameter that turns."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt

from raydomd.base.arrays import Array
from raydomd.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class DriftingRidge(Problem):
    """Each learner sees y = aᵀθₜ + noise for a fresh normal a, while θₜ goes round a circle.

        fᵢ,ₜ(x) = ½ (aᵀx − y)² + l2/2 · ‖x‖²

    θₜ has length 1 and turns by `drift` radians a round. The figure `distance` is ‖x − θₜ‖.
    """

    dimension: Annotated[int, Ge(2)] = 10
    """The number of features."""
    drift: Annotated[float, Ge(0)] = 0.01
    """The angle by which θₜ turns in a round."""
    noise: Annotated[float, Ge(0)] = 0.1
    """The standard deviation of the noise."""
    l2: Annotated[float, Gt(0)] = 0.01
    """The weight of the ridge penalty."""

    def __post_init__(self) -> None:
        # ‖a‖² is χ², and exceeds this with a chance under e⁻¹⁶ (Laurent and Massart).
        longest = self.dimension + 8 * math.sqrt(self.dimension) + 32
        vars(self).update(convexity=self.l2, smoothness=longest + self.l2)

    def truth(self, t: int) -> Array:
        angle, theta = self.drift * t, np.zeros(self.dimension)
        theta[:2] = math.cos(angle), math.sin(angle)
        return theta

    def examples(self, t: int, learners: Array) -> tuple[Array, Array]:
        draws = self.normal("examples", t, learners, self.dimension + 1)
        return draws[:, 1:], np.vecdot(draws[:, 1:], self.truth(t)) + self.noise * draws[:, 0]

    def value(self, t: int, learners: Array, x: Array) -> Array:
        a, y = self.examples(t, learners)
        return np.asarray(0.5 * ((np.vecdot(a, x) - y) ** 2 + self.l2 * np.vecdot(x, x)))

    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        a, y = self.examples(t, learners)
        return np.asarray((np.vecdot(a, x) - y)[:, None] * a + self.l2 * x)

    def minimiser(self, t: int) -> Array:
        a, y = self.examples(t, np.arange(self.learner_count))
        return np.linalg.solve(a.T @ a + len(a) * self.l2 * np.eye(self.dimension), a.T @ y)

    def figures(self, t: int, learners: Array, x: Array) -> dict[str, Array]:
        return {"distance": np.linalg.norm(x - self.truth(t), axis=1)}
