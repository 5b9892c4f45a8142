"""Differing local quadratics whose common minimiser moves along a known path."""

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, size_text
from raydomd.base.randomness import generator
from raydomd.formats.limits import MOST_CELLS, MOST_SPARSE_FEATURES
from raydomd.problems.bowl import Bowl
from raydomd.problems.sequence import Curvature, LossSequence, inner, squared_norms

ORBIT_RADIUS = 0.5
MOST_ROTATED_FEATURES = math.isqrt(MOST_CELLS)
_START = np.array([1.0, 0.0])


@dataclass
class MovingTarget(LossSequence):
    """fᵢ,ₜ(w) = ½ Σⱼ aᵢⱼ (wⱼ − θₜⱼ − oᵢⱼ)².

    The offsets o cancel under the weights a, so the mean loss is least at θₜ. That point takes
    `moves` equal steps around a circle and then rests.
    """

    stiffness: Array  # a, [learners, features, 1]
    offsets: Array  # o
    plane: Array  # two orthonormal directions, [features, 2]
    turn: float  # radians a move
    moves: int
    learners: int
    l2: float = 0.0
    l1: float = 0.0
    first: int = 0

    def __post_init__(self) -> None:
        self.features, self.outputs, self.batch, self.quadratic = len(self.plane), 1, 0, True
        self._moments: tuple[Array, Array, float] | None = None
        self._path: tuple[range, Array] | None = None

    @classmethod
    def draw(
        cls,
        learners: int,
        features: int,
        *,
        path_length: float,
        moves: int,
        spread: float,
        condition: float,
        seed: int,
        dtype: DTypeLike,
    ) -> "MovingTarget":
        stride = path_length / moves if moves else 0.0
        if features < 2:
            raise InputError(
                "The moving target circles in a plane. Set data.features to 2 or more."
            )
        if features > MOST_SPARSE_FEATURES or learners * features > MOST_CELLS:
            raise InputError(
                f"The moving target has {features:,} features for each of {learners:,} learners. "
                f"Its limits are {MOST_SPARSE_FEATURES:,} features, and {MOST_CELLS:,} over all "
                "learners. Lower data.features or network.learners."
            )
        if stride > 2 * ORBIT_RADIUS:
            raise InputError(
                f"The target can move at most {2 * ORBIT_RADIUS:g} a round, so {moves} moves "
                f"fall short of data.path_length = {path_length:g}. Lower it, or raise data.moves."
            )
        shape = learners, features, 1
        stiffness = generator(seed, "stiffness").uniform(1, condition, shape)
        offsets = generator(seed, "offsets").normal(0, spread / math.sqrt(features), shape)
        offsets -= (stiffness * offsets).sum(axis=0) / stiffness.sum(axis=0)
        plane = np.linalg.qr(generator(seed, "orbit").normal(size=(features, 2))).Q
        turn = 2 * math.asin(stride / (2 * ORBIT_RADIUS))
        return cls(stiffness.astype(dtype), offsets.astype(dtype), plane, turn, moves, learners)

    def targets(self, rounds: range) -> Array:
        """θₜ, as [rounds, features, 1]."""
        angles = [self.turn * min(t - 1, self.moves) for t in rounds]
        points = np.array([(math.cos(angle), math.sin(angle)) for angle in angles])
        return np.asarray(self.plane @ (ORBIT_RADIUS * points[..., None]))

    def dynamics(self, t: int) -> Array:
        if self.features > MOST_ROTATED_FEATURES:
            raise InputError(
                f"domd-dynamics holds the moving target's rotation as a {self.features:,} × "
                f"{self.features:,} matrix, which would take {size_text(8 * self.features**2)}. "
                f"Lower data.features to {MOST_ROTATED_FEATURES:,} or less, or use another "
                "algorithm."
            )
        turn = self.turn if t <= self.moves else 0.0
        change = np.array(
            [[math.cos(turn) - 1, -math.sin(turn)], [math.sin(turn), math.cos(turn) - 1]]
        )
        return np.asarray(np.eye(self.features) + self.plane @ change @ self.plane.T)

    def history_obstacle(self) -> None:
        return None

    def history(self, t: int) -> Bowl:
        moved = min(t - 1, self.moves)
        resting = _Visits.at_start(t - moved).turned(self.turn * moved)
        visits = resting.joined(_arc(self.turn, moved))
        centre = self.plane @ (ORBIT_RADIUS * (_START + visits.mean))[:, None]
        covariance = ORBIT_RADIUS**2 * visits.scatter / t
        spread = ((self.plane @ covariance) * self.plane).sum(axis=1)
        mean = self._around(centre[None], None)
        mean.level += 0.5 * float(spread @ (mean.stiffness[:, 0] - self.l2))
        return mean

    def _own(self, learners: range) -> slice:
        return slice(learners.start - self.first, learners.stop - self.first)

    def restricted(self, learners: range) -> "MovingTarget":
        own = self._own(learners)
        return replace(
            self, stiffness=self.stiffness[own], offsets=self.offsets[own], first=learners.start
        )

    def prefetched(self, rounds: range, learners: range) -> "MovingTarget":
        if self._path and rounds.start in self._path[0] and rounds[-1] in self._path[0]:
            return self
        ready = replace(self)
        ready._path = rounds, self.targets(rounds).astype(self.offsets.dtype)
        return ready

    def among(self, t: int, hosted: range, rows: Array) -> "MovingTarget":
        some, own = copy(self), self._own(hosted)
        some.stiffness = self.stiffness[own].take(rows, axis=0)
        some.offsets, some.first = self.offsets[own].take(rows, axis=0), 0
        return some

    def _misses(self, learners: range, weights: Array, targets: Array) -> Array:
        misses: Array = weights - self.offsets[self._own(learners)]
        misses -= targets.astype(weights.dtype, copy=False)
        return misses

    def local_score(self, rounds: range, learners: range, weights: Array) -> tuple[Array, Array]:
        misses = self._misses(learners, weights, self.targets(rounds)[:, None])
        values = np.vecdot(misses[..., 0], (self.stiffness[self._own(learners)] * misses)[..., 0])
        if self.l2:
            values = values + self.l2 * squared_norms(weights)
        return 0.5 * values.astype(float), np.zeros(values.shape)

    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        rounds, targets = self._path or (range(t, t + 1), self.targets(range(t, t + 1)))
        misses = self._misses(learners, weights, targets[t - rounds.start])
        np.multiply(self.stiffness[self._own(learners)], misses, out)
        if self.l2:
            out += self.l2 * weights

    def _objective(self, rounds: range, among: Array | None) -> Bowl:
        return self._around(self.targets(rounds), among)

    def _apart(self, rounds: range, among: Array) -> Bowl:
        own, targets = np.tile(among, len(rounds)), np.repeat(self.targets(rounds), len(among), 0)
        stiffness, offsets = self.stiffness[own].astype(float), self.offsets[own].astype(float)
        pull = stiffness * offsets
        return self._bowl(targets, stiffness, pull, 0.5 * inner(pull, offsets, 1))

    def _around(self, targets: Array, among: Array | None) -> Bowl:
        if among is not None:
            return self._bowl(targets, *_moments(self.stiffness[among], self.offsets[among]))
        self._moments = self._moments or _moments(self.stiffness, self.offsets)
        return self._bowl(targets, *self._moments)

    def _bowl(self, targets: Array, stiffness: Array, pull: Array, level: float | Array) -> Bowl:
        slopes, stiffness = self.l2 * targets - pull, stiffness + self.l2
        fall = inner(slopes, slopes / stiffness, 1)
        levels = level + 0.5 * (self.l2 * inner(targets, targets, 1) - fall)
        return Bowl(stiffness, targets - slopes / stiffness, levels)

    def curvature(self) -> Curvature:
        least, most = float(self.stiffness.min()), float(self.stiffness.max())
        farthest = math.sqrt(np.einsum("ijk,ijk->i", self.offsets, self.offsets).max())
        steepest = most * (farthest + ORBIT_RADIUS)
        return Curvature(least + self.l2, most + self.l2, most + self.l2, steepest)

    def stored_bytes(self) -> int:
        return self.stiffness.nbytes + self.offsets.nbytes


@dataclass(frozen=True)
class _Visits:
    """Points on the unit circle, measured from its start so that a short arc keeps its digits."""

    count: int
    mean: Array
    scatter: Array  # the sum of the deviations' outer products

    @classmethod
    def at_start(cls, count: int) -> "_Visits":
        return cls(count, np.zeros(2), np.zeros((2, 2)))

    def turned(self, angle: float) -> "_Visits":
        cosine, sine = math.cos(angle), math.sin(angle)
        rotation = np.array([[cosine, -sine], [sine, cosine]])
        mean = rotation @ self.mean + (-2 * math.sin(angle / 2) ** 2, sine)
        return _Visits(self.count, mean, rotation @ self.scatter @ rotation.T)

    def joined(self, other: "_Visits") -> "_Visits":
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / count
        scatter = self.scatter + other.scatter + self.count * share * np.outer(gap, gap)
        return _Visits(count, self.mean + share * gap, scatter)


def _arc(turn: float, count: int) -> _Visits:
    """The first so many points. Their second half is the first one turned, so none is listed."""
    if count <= 1:
        return _Visits.at_start(count)
    half = _arc(turn, count // 2)
    odd = _Visits.at_start(count % 2).turned(turn * (count - 1))
    return half.joined(half.turned(turn * half.count)).joined(odd)


def _moments(stiffness: Array, offsets: Array) -> tuple[Array, Array, float]:
    pulls = np.multiply(stiffness, offsets, dtype=np.float64)
    level = 0.5 * float(np.vdot(pulls, offsets)) / len(offsets)
    return stiffness.mean(axis=0, dtype=np.float64), pulls.mean(axis=0), level
