"""The entropy mirror map: multiplicative updates on a simplex."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.geometry import Geometry
from raydomd.problems.sequence import Curvature

# Up to this exponent, y·exp(·) cannot leave float32's range and needs no logarithms.
SAFE_EXPONENT = 15.0


class Entropy(Geometry):
    """x ∝ y · exp(−η g), scaled to sum to the radius."""

    def start(self, features: int, outputs: int) -> Array:
        return np.full((features, outputs), self.feasible.radius / features)

    def step(self, y: Array, gradient: Array, step: float, out: Array) -> None:
        radius, limits = self.feasible.radius, np.finfo(y.dtype)
        # An entry that reached 0 could never grow again.
        floor = max(radius, 1.0) * float(limits.tiny / limits.eps)
        if y.min() <= 0:  # noise and negative weights can lead outside the map's domain
            y = np.maximum(y, floor)
        if step * max(float(gradient.max()), -float(gradient.min())) <= SAFE_EXPONENT:
            factors = self._exponents(gradient, step)
            np.exp(factors, out=factors)
            factors *= y
        else:
            factors = self._exponents(gradient.astype(np.float64), step)
            factors -= factors.max(axis=1, keepdims=True)
            factors += np.log(y)
            factors = np.exp(factors - factors.max(axis=1, keepdims=True))
        totals = np.ones((1, y.shape[1]), factors.dtype) @ factors
        factors *= radius / totals
        np.maximum(factors, floor, out=out)

    def _exponents(self, gradient: Array, step: float) -> Array:
        return -step * gradient

    def smoothness(self, curvature: Curvature) -> float:
        # Pinsker: entropy on a simplex of sum R is 1/R-strongly convex in the ℓ1 norm.
        return self.feasible.radius * curvature.l1_smoothness


class SignedEntropy(Entropy):
    """The ℓ1 ball as a simplex of twice the entries: w = u₊ − u₋."""

    def start(self, features: int, outputs: int) -> Array:
        return super().start(2 * features, outputs)

    def weights(self, decisions: Array) -> Array:
        features = decisions.shape[-2] // 2
        return decisions[..., :features, :] - decisions[..., features:, :]

    def _decisions(self, weights: Array) -> Array:
        halves = np.maximum(np.concatenate([weights, -weights], axis=-2), 0)
        slack = np.maximum(self.feasible.radius - halves.sum(axis=-2, keepdims=True), 0)
        return np.asarray(halves + slack / halves.shape[-2])

    def _exponents(self, gradient: Array, step: float) -> Array:
        scaled = step * gradient
        return np.concatenate([-scaled, scaled], axis=1)
