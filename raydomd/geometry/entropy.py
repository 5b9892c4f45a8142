"""The entropy mirror map: multiplicative updates on a simplex."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.geometry import Geometry, as_rows
from raydomd.problems.sequence import Curvature

# Up to this exponent, y·exp(·) cannot leave float32's range and needs no logarithms.
SAFE_EXPONENT = 15.0


class Entropy(Geometry):
    """x ∝ y · exp(−η g), scaled to sum to the radius."""

    _entries_a_weight = 1

    def start(self, features: int, outputs: int) -> Array:
        return np.full((features, outputs), self.feasible.radius / features)

    def step(self, y: Array, gradient: Array, step: float, out: Array) -> None:
        radius, floor = self.feasible.radius, self._floor(y)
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

    def _compiled_steps(self, y: Array, gradient: Array, step: float, out: Array) -> int:
        if not (rows := as_rows(y, gradient, out, self._entries_a_weight)):
            return 0
        from raydomd.geometry.step_kernels import entropy_steps, exponential_series

        rate, most = (y.dtype.type(each / np.log(2)) for each in (-step, SAFE_EXPONENT))
        limits = map(y.dtype.type, (self.feasible.radius, self._floor(y)))
        series, sums = exponential_series(y.dtype), np.empty(y.shape[2], y.dtype)
        return entropy_steps(*rows[:2], rate, most, series, *limits, sums, rows[2])

    def _floor(self, y: Array) -> float:
        """An entry that reached 0 could never grow again."""
        limits = np.finfo(y.dtype)
        return max(self.feasible.radius, 1.0) * float(limits.tiny / limits.eps)

    def _exponents(self, gradient: Array, step: float) -> Array:
        return -step * gradient

    def smoothness(self, curvature: Curvature) -> float:
        # Pinsker: entropy on a simplex of sum R is 1/R-strongly convex in the ℓ1 norm.
        return self.feasible.radius * curvature.l1_smoothness


class SignedEntropy(Entropy):
    """The ℓ1 ball as a simplex of twice the entries: w = u₊ − u₋."""

    _entries_a_weight = 2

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
