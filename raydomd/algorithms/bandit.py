"""Bandit feedback: gradients estimated from one or two values of the loss.

    one point:   ĝ = (p/δ) f(x + δu) u
    two points:  ĝ = (p/2δ) (f(x + δu) − f(x − δu)) u

u is uniform on the unit sphere. The set is shrunk by 1 − δ/r, where r is its inner radius, so that
the points played stay within it. `played_regret` is scored at those points, and `regret` at x.
After Yuan, Proutiere and Shi, "Distributed Online Optimization with Long-Term Constraints",
Algorithm 2.
"""

from dataclasses import dataclass, field

import numpy as np

from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.geometry.geometry import Geometry


@dataclass(frozen=True)
class Bandit:
    points: int
    exploration: float  # δ
    geometry: Geometry  # on the shrunk set
    # Tuning repeats a trial with other directions; an odd repeat reverses those of the one before.
    # There is a number here for each of the algorithms whose rows are stacked.
    repeats: tuple[int, ...] = (0,)


@dataclass(slots=True, kw_only=True)
class BanditLocal(Local):
    bandit: Bandit
    played: list[Array] = field(default_factory=list)  # the weights whose losses were asked for

    def _loss(self, weights: Array, with_l1: bool = True) -> Array:
        self.played.append(weights.copy())
        return Local._loss(self, weights, with_l1)

    def _gradient(self, x: Array, with_l1: bool) -> Array:
        weights, delta = self.geometry.weights(x), self.bandit.exploration
        u = self._directions(weights.shape[1:]).astype(x.dtype)
        frozen = self.losses.frozen
        u[:, frozen] = 0
        u /= np.linalg.norm(u, axis=(1, 2), keepdims=True)
        values = self._loss(weights + delta * u, with_l1)
        if self.bandit.points == 2:
            values = (values - self._loss(weights - delta * u, with_l1)) / 2
        return np.asarray((u[0].size - len(frozen)) / delta * values[:, None, None] * u)

    def _directions(self, shape: tuple[int, ...]) -> Array:
        repeats = self.bandit.repeats
        pairs = {repeat // 2 for repeat in repeats}
        drawn = {k: self.normal(*shape, name=f"bandit {k}" if k else "bandit") for k in pairs}
        own = (drawn[k // 2].reshape(len(repeats), -1, *shape)[m] for m, k in enumerate(repeats))
        return np.concatenate([-u if k % 2 else u for u, k in zip(own, repeats, strict=True)])

    def loss_prox(self, y: Array, strength: float | Array, guess: Array | None = None) -> Array:
        raise InputError(
            "A proximal map needs the whole loss, and bandit feedback gives only values of it. "
            "Leave the key feedback out of this algorithm."
        )
