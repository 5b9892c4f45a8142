"""The loss of one example, as a function of its scores wᵀω."""

from abc import ABC, abstractmethod

import numpy as np

from raydomd.base.arrays import Array


class Loss(ABC):
    """A convex loss. Scores and targets have the shape [..., outputs]."""

    curvature: float | None = None  # a bound on the second derivative, if one is known
    rest_target = -1.0  # the target of the other classes' outputs; the true class has 1
    output_per_class = False  # even for two classes
    regression = True  # whether targets may be any numbers
    _separable = False  # whether each output's loss depends on that output's score alone

    @abstractmethod
    def value(self, scores: Array, targets: Array) -> Array:
        """The loss, with a last axis that is still to be summed."""

    @abstractmethod
    def slope(self, scores: Array, targets: Array) -> Array:
        """The derivative of the summed loss with respect to each score."""

    def _bend(self, scores: Array, targets: Array) -> Array:
        """Second derivatives [..., outputs, outputs]. They only steer the solver."""
        nudges = 1e-5 * (1 + np.abs(scores).max(axis=-1, keepdims=True))
        changes = [
            self.slope(scores + nudges * axis, targets)
            - self.slope(scores - nudges * axis, targets)
            for axis in np.eye(scores.shape[-1])
        ]
        return np.asarray(np.stack(changes, axis=-1) / (2 * nudges[..., None]))

    def rounded(self, width: float) -> "Loss | None":
        """For a loss with a kink: a smooth one that is never above it, nor `width` below."""
        return None


class Squared(Loss):
    """(s − z)²."""

    curvature = 2.0
    _separable = True
    rest_target = 0.0

    def value(self, scores: Array, targets: Array) -> Array:
        return np.asarray(np.square(scores - targets))

    def slope(self, scores: Array, targets: Array) -> Array:
        return 2 * (scores - targets)


class Logistic(Loss):
    """ln(1 + exp(−z s))."""

    curvature = 0.25
    _separable = True
    regression = False

    def value(self, scores: Array, targets: Array) -> Array:
        margins = scores * targets
        return np.asarray(np.log(1 + _exp_of_negative(np.abs(margins))) - np.minimum(margins, 0))

    def slope(self, scores: Array, targets: Array) -> Array:
        return np.asarray(targets / (-1.0 - np.exp(np.minimum(scores * targets, 80.0))))

    def _bend(self, scores: Array, targets: Array) -> Array:
        odds = _exp_of_negative(np.abs(scores))
        return np.asarray(odds / np.square(1 + odds))[..., None]


class Softmax(Loss):
    """Cross-entropy: ln Σ exp(s) − the true class's score."""

    curvature = 0.5
    rest_target = 0.0
    output_per_class = True
    regression = False

    def value(self, scores: Array, targets: Array) -> Array:
        behind = largest(scores) - scores
        total = _total(_exp_of_negative(behind))
        return np.asarray(np.log(total) + _total(behind * targets))

    def slope(self, scores: Array, targets: Array) -> Array:
        odds = _exp_of_negative(largest(scores) - scores)
        return np.asarray(odds / _total(odds) - targets)

    def _bend(self, scores: Array, targets: Array) -> Array:
        chances = self.slope(scores, np.zeros(1))[..., None]
        return np.asarray(chances * (np.eye(scores.shape[-1]) - chances.mT))


class Huber(Loss):
    """½ r² up to |r| = 1 and |r| − ½ beyond, where r = s − z."""

    curvature = 1.0
    _separable = True
    rest_target = 0.0

    def value(self, scores: Array, targets: Array) -> Array:
        slopes = self.slope(scores, targets)
        return np.asarray(slopes * (scores - targets - 0.5 * slopes))

    def slope(self, scores: Array, targets: Array) -> Array:
        return np.asarray(np.clip(scores - targets, -1, 1))


class Hinge(Loss):
    """max(0, 1 − z s)."""

    _separable = True
    regression = False

    def __init__(self, width: float = 0.0) -> None:
        self.width = width

    def value(self, scores: Array, targets: Array) -> Array:
        shortfall = 1 - scores * targets
        pull = self._pull(shortfall)
        return np.asarray(pull * (shortfall - 0.5 * self.width * pull))

    def slope(self, scores: Array, targets: Array) -> Array:
        return np.asarray(-targets * self._pull(1 - scores * targets))

    def _bend(self, scores: Array, targets: Array) -> Array:
        pull = self._pull(1 - scores * targets)
        return np.asarray(((pull > 0) & (pull < 1)) / (self.width or 1.0))[..., None]

    def rounded(self, width: float) -> Loss:
        return Hinge(width)

    def _pull(self, shortfall: Array) -> Array:
        if self.width:
            return np.clip(shortfall / self.width, 0, 1)
        return (shortfall > 0).astype(shortfall.dtype)


def largest(scores: Array) -> Array:
    """NumPy is slow to reduce along a short last axis, here and in `_total`."""
    if scores.shape[-1] > 32:
        return np.asarray(scores.max(axis=-1, keepdims=True))
    top = scores[..., 0].copy()
    for output in range(1, scores.shape[-1]):
        np.maximum(top, scores[..., output], out=top)
    return top[..., None]


def _total(values: Array) -> Array:
    return np.asarray(values @ np.ones((values.shape[-1], 1), values.dtype))


def _exp_of_negative(values: Array) -> Array:
    # Beyond 80 the result is below rounding, and subnormal floats are slow.
    return np.exp(-np.minimum(values, 80))


LOSSES: dict[str, type[Loss]] = {
    "squared": Squared,
    "logistic": Logistic,
    "softmax": Softmax,
    "huber": Huber,
    "hinge": Hinge,
}
