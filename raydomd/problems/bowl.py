"""Quadratics whose axes are the features."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.problems.sequence import Objective, inner


@dataclass
class Bowl(Objective):
    """level + ½ Σⱼ stiffnessⱼ (wⱼ − bottomⱼ)²."""

    stiffness: Array  # like `bottom`, or [features, 1] if it is alike in every round
    bottom: Array  # [rounds, features, 1]
    level: Array  # [rounds, 1, 1]
    quadratic = True

    def __post_init__(self) -> None:
        self.convexity, self.parts, self.examples = float(self.stiffness.min()), 1, 1

    def take(self, rounds: Array) -> "Bowl":
        stiffness = self.stiffness[rounds] if self.stiffness.ndim == 3 else self.stiffness
        return Bowl(stiffness, self.bottom[rounds], self.level[rounds])

    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        gradient = self.stiffness * (weights - self.bottom)
        return self.level + 0.5 * inner(weights - self.bottom, gradient, 1), gradient

    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        diagonals = np.broadcast_to(self.stiffness, self.bottom.shape)[rounds]
        return np.asarray(diagonals * np.eye(weights.shape[1]))

    def score(self, many: Array) -> tuple[Array, None]:
        squares = np.square(many - self.bottom[:, None])[..., 0]
        return (self.level + 0.5 * (squares @ self.stiffness))[..., 0], None

    def free_minimiser(self) -> tuple[Array, Array]:
        return self.bottom, np.zeros(len(self.bottom))
