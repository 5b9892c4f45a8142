"""The points at which bandits ask for their losses, and so suffer them."""

from collections.abc import Sequence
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
    def of(
        cls, decided: Array, asked: Sequence[tuple[Array | slice, Array]], away: Array
    ) -> "Played":
        """A learner that asks nothing, or is away, suffers the loss at its decision."""
        everyone, counts, places = np.arange(len(decided)), np.zeros(len(decided), int), []
        for rows, _ in asked:
            places.append((everyone[rows], counts[rows].copy()))
            counts[rows] += 1
        weights = np.repeat(decided[:, None], max(1, counts.max()), axis=1)
        for place, (_, points) in zip(places, asked, strict=True):
            weights[place] = points
        weights[away, 0], counts[away] = decided[away], 1
        return cls(weights, counts.clip(1))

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
