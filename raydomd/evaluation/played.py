"""The points at which bandits ask for their losses, and so suffer them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raydomd.base.arrays import Array


@dataclass(frozen=True)
class Played:
    """Of one algorithm. A row is a learner in a round, which may ask any number of times."""

    weights: Array  # [..., points, features, outputs]; only a row's first `counts` are real
    counts: Array

    @classmethod
    def of(cls, decided: Array, asked: list[Array], is_silent: Array) -> "Played":
        """A learner that asks nothing, or is asleep, suffers the loss at its decision."""
        weights = np.stack(asked or [decided], axis=1)
        weights[is_silent, 0] = decided[is_silent]
        return cls(weights, np.where(is_silent, 1, weights.shape[1]))

    @classmethod
    def joined(cls, parts: list["Played"]) -> "Played":
        most = np.arange(max(part.weights.shape[1] for part in parts))
        padded = [part.weights.take(most, axis=1, mode="clip") for part in parts]
        return cls(np.concatenate(padded), np.concatenate([part.counts for part in parts]))

    def __getitem__(self, rows: Any) -> "Played":
        return Played(self.weights[rows], self.counts[rows])

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + self.counts.nbytes
