"""The squared loss, on as few rows as give the same function."""

from dataclasses import dataclass, replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.linear_systems import PositiveSystem
from raydomd.problems.sequence import Objective, inner, squared_norms


@dataclass
class LeastSquares(Objective):
    """‖rows · w − targets‖² + level + ½ convexity · ‖w‖².

    It keeps rows, since their Gram matrix would lose half the digits of nearly parallel columns.
    """

    rows: Array  # [rounds, examples, features]
    targets: Array
    level: Array  # [rounds, 1, outputs]
    convexity: float
    quadratic = never_negative = True

    def __post_init__(self) -> None:
        _, self.examples, self.parts = self.targets.shape

    @classmethod
    def of(cls, rows: Array, targets: Array, l2: float) -> "LeastSquares":
        level = np.zeros_like(targets[:, :1])
        if rows.shape[1] > 4 * rows.shape[2]:
            basis, rows = np.linalg.qr(rows)
            reachable = basis.mT @ targets
            rest = targets - basis @ reachable
            targets, level = reachable, inner(rest, rest, rest.shape[2])
        return cls(rows, targets, level, l2)

    def take(self, rounds: Array) -> "LeastSquares":
        return replace(
            self, rows=self.rows[rounds], targets=self.targets[rounds], level=self.level[rounds]
        )

    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        misses, l2 = self.rows @ weights - self.targets, self.convexity
        values = inner(misses, misses, self.parts) + 0.5 * l2 * inner(weights, weights, self.parts)
        return self.level + values, 2 * (self.rows.mT @ misses) + l2 * weights

    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        distinct, places = np.unique(rounds, return_inverse=True)
        rows = self.rows[distinct]
        return np.asarray(2 * (rows.mT @ rows) + self.convexity * np.eye(rows.shape[2]))[places]

    def score(self, many: Array) -> tuple[Array, None]:
        rounds, count, features, _ = many.shape
        many = many.astype(float, copy=False)
        scores = many.mT.reshape(rounds, -1, features) @ self.rows.mT
        misses = scores.reshape(rounds, count, self.parts, -1) - self.targets.mT[:, None]
        penalties = 0.5 * self.convexity * squared_norms(many)
        return self.level.sum(axis=2) + squared_norms(misses) + penalties, None

    def free_minimiser(self) -> tuple[Array, Array]:
        """Where several fit equally well, the one of least norm."""
        if self.convexity:
            return self._ridge()
        weights = np.linalg.pinv(self.rows, rtol=1e-8) @ self.targets
        # What that passed over may be just a column in small units. Only on columns of equal
        # length can a true dependence be told from it.
        lengths = np.sqrt(inner(self.rows, self.rows, self.rows.shape[2]))
        lengths[lengths == 0] = 1
        left, sizes, right = np.linalg.svd(self.rows / lengths, full_matrices=False)
        kept = (sizes > 1e-14 * sizes[:, :1])[..., None]

        def removable() -> Array:
            return np.asarray(kept * (left.mT @ (self.rows @ weights - self.targets)))

        weights -= right.mT @ (removable() / np.where(kept, sizes[..., None], 1)) / lengths.mT
        return weights, squared_norms(removable())

    def _ridge(self) -> tuple[Array, Array]:
        weights = np.zeros((len(self.rows), self.rows.shape[2], self.parts))
        rounds = np.arange(len(weights))
        system = PositiveSystem(self.hessian(weights, rounds, rounds), np.zeros(1))
        for _ in range(2):  # the second pass removes the first one's rounding
            weights -= system.solve(self.value_and_gradient(weights)[1])
        return weights, squared_norms(self.value_and_gradient(weights)[1]) / (2 * self.convexity)
