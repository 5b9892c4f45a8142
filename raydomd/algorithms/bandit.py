"""Bandit feedback: gradients estimated from one or two values of the loss.

    one point:   ĝ = (p/δ) f(x + δu) u
    two points:  ĝ = (p/2δ) (f(x + δu) − f(x − δu)) u

u is uniform on the unit sphere. The set is shrunk by 1 − δ/r, where r is its inner radius, so that
the points played stay within it. After Yuan, Proutiere and Shi, "Distributed Online Optimization
with Long-Term Constraints", Algorithm 2.

A rule may ask at a point that it has chosen after mixing, or after earlier answers. So the points
played lie about the decision that it had committed to before the round.
"""

from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.feedback import Chain, GradientFilter, Source
from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array

COMMITTED = "committed weights"


@dataclass(frozen=True)
class Bandit(GradientFilter):
    points: int
    exploration: float  # δ

    key, gives, refuses = "feedback", "gives only values", ("minimises the whole loss",)

    def begin(self, x: Array, local: Local, chain: Chain) -> None:
        chain.keep(COMMITTED, local.geometry.weights(x).copy())

    def gradient(self, x: Array, inner: Source, local: Local, chain: Chain) -> Array:
        weights, delta, frozen = local.geometry.weights(x), self.exploration, local.losses.frozen
        u = local.normal(*weights.shape[1:], name="bandit").astype(x.dtype)
        u[:, frozen] = 0
        u /= np.linalg.norm(u, axis=(1, 2), keepdims=True)
        offsets, committed = (delta * u, -delta * u)[: self.points], chain.recall(COMMITTED)
        chain.played += [(chain.rows, committed + offset) for offset in offsets]
        values = [inner.loss(weights + offset) for offset in offsets]
        slopes = values[0] if self.points == 1 else (values[0] - values[1]) / 2
        return np.asarray((u[0].size - len(frozen)) / delta * slopes[:, None, None] * u)

    def loss(self, weights: Array, inner: Source, local: Local, chain: Chain) -> Array:
        """A rule that explores by itself plays a round's first points. Later ones know the loss."""
        if len(chain.played) < self.points and local._firings is None:
            chain.played.append((chain.rows, weights.copy()))
        return inner.loss(weights)
