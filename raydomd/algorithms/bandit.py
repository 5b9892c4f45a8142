"""Bandit feedback: gradients estimated from one or two values of the loss.

    one point:   ĝ = (p/δ) f(x + δu) u
    two points:  ĝ = (p/2δ) (f(x + δu) − f(x − δu)) u

u is uniform on the unit sphere. The set is shrunk by 1 − δ/r, where r is its inner radius, so that
the points asked stay within it. Regret is scored at x. After Yuan, Proutiere and Shi, "Distributed
Online Optimization with Long-Term Constraints", Algorithm 2.
"""

from dataclasses import dataclass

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


@dataclass(slots=True, kw_only=True)
class BanditLocal(Local):
    bandit: Bandit

    def gradient(self, x: Array, *, with_l1: bool = True) -> Array:
        weights, delta = self.geometry.weights(x), self.bandit.exploration
        u = self.normal(*weights.shape[1:], name="bandit").astype(x.dtype)
        frozen = self.problem.frozen
        u[:, frozen] = 0
        u /= np.linalg.norm(u, axis=(1, 2), keepdims=True)
        values = self._loss(weights + delta * u, with_l1)
        if self.bandit.points == 2:
            values = (values - self._loss(weights - delta * u, with_l1)) / 2
        return np.asarray((u[0].size - len(frozen)) / delta * values[:, None, None] * u)

    def loss_prox(self, y: Array, strength: float | Array, guess: Array | None = None) -> Array:
        raise InputError(
            "A proximal map needs the whole loss, and bandit feedback gives only values of it. "
            "Leave out this algorithm's feedback."
        )
