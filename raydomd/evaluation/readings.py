"""What the observer reads off a block of learners. Nothing here flows back to a learner."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import in_chunks
from raydomd.geometry.geometry import Geometry
from raydomd.problems.sequence import LossSequence, squared_norms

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
    # The weights of the learners being watched, round after round: [watched, features, outputs]
    # for each algorithm, and the round of each row.
    weights: list[Array]
    rounds: Array
    examples: tuple[Array, Array] | None  # the learners' rows and labels, if they are relayed

    @property
    def nbytes(self) -> int:
        arrays: list[Array] = [self.totals, *self.weights, *(self.examples or ())]
        return sum(each.nbytes for each in arrays)


def total_distances(weights: Array, means: Array) -> Array:
    """Σᵢ ‖wᵢ − mean‖₂ in each round, of weights [rounds, learners, features, outputs]."""
    return np.asarray(np.sqrt(squared_norms(weights - means[:, None])).sum(axis=1))


def stacked_weights(geometry: Geometry, x: Array) -> Array:
    """The model weights of decisions [rounds, learners, entries, outputs]."""
    weights = geometry.weights(x.reshape(-1, *x.shape[2:]))
    return weights.reshape(*x.shape[:2], *weights.shape[1:])


def read_learners(
    problem: LossSequence,
    geometry: Geometry,
    rounds: range,
    learners: range,
    x: Array,
    means: Array | None,
) -> Array:
    """Summed loss, accuracy and distance from the mean decision: [3, rounds], in one pass."""
    centres = None if means is None else geometry.weights(means).astype(x.dtype)

    def read(some: slice) -> Array:
        weights, sums = stacked_weights(geometry, x[:, some]), np.zeros((3, len(rounds)))
        sums[:2] = problem.local_score(rounds, learners[some], weights)
        if problem.l1:
            sums[0] += np.sum(problem.l1_terms(weights), axis=1)
        if centres is not None:
            sums[2] = total_distances(weights, centres)
        return sums

    return np.asarray(sum(in_chunks(read, len(learners), problem.elements_per_learner)))
