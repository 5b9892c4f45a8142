"""Quadratics whose axes are the features."""

from dataclasses import dataclass, replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.problems.sequence import Objective, inner


@dataclass
class Bowl(Objective):
    """level + ½ Σⱼ stiffnessⱼ (wⱼ − bottomⱼ)²."""

    stiffness: Array  # [features, 1], alike in every round
    bottom: Array  # [rounds, features, 1]
    level: Array  # [rounds, 1, 1]
    quadratic = True

    def __post_init__(self) -> None:
        self.convexity, self.parts, self.examples = float(self.stiffness.min()), 1, 1

    def take(self, rounds: Array) -> "Bowl":
        return replace(self, bottom=self.bottom[rounds], level=self.level[rounds])

    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        gradient = self.stiffness * (weights - self.bottom)
        return self.level + 0.5 * inner(weights - self.bottom, gradient, 1), gradient

    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        return np.tile(np.diag(self.stiffness[:, 0]), (len(rounds), 1, 1))

    def score(self, many: Array) -> tuple[Array, None]:
        squares = np.square(many - self.bottom[:, None])[..., 0]
        return (self.level + 0.5 * (squares @ self.stiffness))[..., 0], None

    def free_minimiser(self) -> tuple[Array, Array]:
        return self.bottom, np.zeros(len(self.bottom))
