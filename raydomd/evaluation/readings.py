"""What the observer reads off a block of learners. Nothing here flows back to a learner."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import in_chunks
from raydomd.geometry.geometry import Geometry
from raydomd.problems.problem import Problem

# Each but `seconds` is a sum over the block's learners.
TOTALS = np.dtype(
    [
        (name, float)
        for name in ("loss", "accuracy", "distance", "messages", "lost", "bytes", "seconds")
    ]
)


class RoundOrder(NamedTuple):
    """The coordinator's decisions for one round."""

    t: int
    topology: int  # its key
    sigma2: float | None
    steps: tuple[int, ...]  # K of each algorithm


@dataclass(frozen=True)
class Readings:
    totals: Array  # of TOTALS, [rounds, algorithms]
    weights: list[list[Array]]  # of the learners being watched, by round and algorithm

    @property
    def nbytes(self) -> int:
        return self.totals.nbytes + sum(each.nbytes for row in self.weights for each in row)


def total_distance(weights: Array, mean: Array) -> float:
    """Σᵢ ‖wᵢ − mean‖₂."""
    offsets = (weights - mean).reshape(len(weights), -1)
    return float(np.sqrt(np.vecdot(offsets, offsets)).sum())


def read_learners(
    problem: Problem, geometry: Geometry, t: int, learners: range, x: Array, mean: Array | None
) -> tuple[float, float, float]:
    """Summed loss, accuracy and distance from the mean decision, in one pass over x."""
    centre = None if mean is None else geometry.weights(mean).astype(x.dtype)

    def read(some: slice) -> tuple[float, float, float]:
        weights = geometry.weights(x[some])
        distance = 0.0 if centre is None else total_distance(weights, centre)
        loss, accuracy = problem.local_score(t, learners[some], weights)
        return loss + (problem.l1 and float(np.sum(problem.l1_terms(weights)))), accuracy, distance

    parts = in_chunks(read, len(x), problem.elements_per_learner)
    loss, accuracy, distance = map(sum, zip(*parts, strict=True))
    return loss, accuracy, distance
