"""What the observer reads off a block of learners. Nothing here flows back to a learner."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import in_chunks
from raydomd.data.sparse_rows import RowStack
from raydomd.evaluation.played import Played
from raydomd.geometry.geometry import Geometry
from raydomd.problems.sequence import LossSequence, squared_norms

READ = ("loss", "accuracy", "distance")  # the sums that `read_learners` gives

READ_HORIZON = "read_horizon"  # whether an algorithm has read local.rounds


class Orders(NamedTuple):
    """The coordinator's decisions for some rounds."""

    rounds: range
    topologies: list[tuple[int, ...]]  # their keys, by round and seed
    sigma2: Array  # [rounds, seeds], or NaN
    steps: Array  # K, as [rounds, replicas]

    def during(self, some: slice) -> "Orders":
        return Orders(self.rounds[some], self.topologies[some], self.sigma2[some], self.steps[some])

    def of_seed(self, seed: int, replicas: slice) -> "Orders":
        return Orders(self.rounds, [], self.sigma2[:, seed, None], self.steps[:, replicas])

    @classmethod
    def joined(cls, parts: list["Orders"]) -> "Orders":
        rounds = range(parts[0].rounds.start, parts[-1].rounds.stop)
        sigma2, steps = zip(*(each[2:] for each in parts), strict=True)
        return cls(rounds, [], np.concatenate(sigma2), np.concatenate(steps))


@dataclass(frozen=True)
class Readings:
    totals: dict[str, Array]  # the block's share of each, as [rounds, algorithms, ...]
    # The weights of the learners being watched, round after round: [watched, features, outputs]
    # for each algorithm, and each row's key: round × n + learner.
    weights: list[Array]
    keys: Array
    followed: list[Array]  # likewise [rounds, learners, features, outputs] of those named
    played: dict[int, Played]  # the same rows as `weights`, for each algorithm that is a bandit
    examples: tuple[RowStack, Array] | None  # the learners' rows and labels, if they are relayed

    @property
    def nbytes(self) -> int:
        arrays: list[RowStack | Played] = [
            *self.totals.values(),
            *self.weights,
            *self.followed,
            *self.played.values(),
            *(self.examples or ()),
        ]
        return sum(each.nbytes for each in arrays)

    def of_round(self, place: int, t: int, learners: int) -> "Readings":
        some, rows = (
            slice(place, place + 1),
            slice(*np.searchsorted(self.keys // learners, [t, t + 1])),
        )
        return Readings(
            {name: each[some] for name, each in self.totals.items()},
            [each[rows] for each in self.weights],
            self.keys[rows],
            [each[some] for each in self.followed],
            {which: each[rows] for which, each in self.played.items()},
            None,
        )

    @classmethod
    def joined(cls, parts: list["Readings"]) -> "Readings":
        """One block's, of rounds that follow each other. Relayed rows are never held back."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            {
                name: np.concatenate([each.totals[name] for each in parts])
                for name in parts[0].totals
            },
            [*map(np.concatenate, zip(*(each.weights for each in parts), strict=True))],
            np.concatenate([each.keys for each in parts]),
            [*map(np.concatenate, zip(*(each.followed for each in parts), strict=True))],
            {key: Played.joined([each.played[key] for each in parts]) for key in parts[0].played},
            None,
        )


def total_distances(weights: Array, means: Array, compiled: bool = False) -> Array:
    """Σᵢ ‖wᵢ − mean‖₂ in each round, of weights [rounds, learners, features, outputs]."""
    if compiled:
        from raydomd.evaluation.distance_kernel import total_distance

        pairs = zip(weights, means, strict=True)
        return np.array(
            [total_distance(own.reshape(len(own), -1), mean.ravel()) for own, mean in pairs]
        )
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
    counted: Array | None,
) -> Array:
    """Summed loss, accuracy and distance from the mean decision, in one pass.

    `x` is [stack, learners, ...], with each round's members in turn. Returns [3, stack].
    """
    centres = None if means is None else geometry.weights(means).astype(x.dtype)

    def read(some: slice, scores: bool, distances: bool) -> Array:
        weights, sums = stacked_weights(geometry, x[:, some]), np.zeros((3, len(x)))
        if scores:
            losses, accuracies = problem.local_score(rounds, learners[some], weights)
            own = slice(None) if counted is None else counted[some]
            losses = losses + problem.l1_terms(weights) if problem.l1 else losses
            # Picking learners would leave the rounds strided, and change the order of the sum.
            sums[:2] = [
                np.ascontiguousarray(each[:, own]).sum(axis=1) for each in (losses, accuracies)
            ]
        if distances and centres is not None:
            sums[2] = total_distances(weights, centres, problem.is_compiled)
        return sums

    together, count = problem.in_chunks, len(learners)
    parts = in_chunks(lambda some: read(some, together, True), count, problem.chunk_share)
    return np.asarray(sum(parts) + (0 if together else read(slice(None), True, False)))
