"""The loss of one example, as a function of its scores wᵀω."""

from abc import ABC, abstractmethod

import numpy as np

from raydomd.base.arrays import Array


class Loss(ABC):
    """The convex loss of one example, which is named in `loss.name`.

    It is tried at 4,000 random points before the run. If it is not convex there, or `slope` is not
    its derivative, the run goes on without regret and says why.

    Example:
        >>> import numpy as np
        >>> import raydomd
        >>> class PseudoHuber(raydomd.Loss):
        ...     curvature = 1.0
        ...
        ...     def value(self, scores, targets):
        ...         return np.hypot(1, scores - targets) - 1
        ...
        ...     def slope(self, scores, targets):
        ...         return (scores - targets) / np.hypot(1, scores - targets)
        >>> experiment = {"loss": {"name": PseudoHuber}, "network": {"learners": 2}}
        >>> run = raydomd.run(experiment, data=([[1], [2], [3]], [0.5, 1, 1.5]), quiet=True)
        >>> run.predict([[4]]).round(1).tolist()
        [2.0]
    """

    curvature: float | None = None
    """A bound on the second derivative, which `step = "auto"` and the regret bound need."""
    rest_target = -1.0
    """The target of the outputs of the other classes. The true class has the target 1."""
    output_per_class = False
    """Whether two classes have two outputs, and not one."""
    regression = True
    """Whether any number is a valid target."""
    _separable = False  # whether each output's loss depends on that output's score alone

    @abstractmethod
    def value(self, scores: Array, targets: Array) -> Array:
        """Evaluate the loss.

        Args:
            scores: The model's outputs wᵀω, as [..., outputs].
            targets: The targets, which broadcast to that shape.

        Returns:
            The loss, with a last axis that the run then sums over.
        """

    @abstractmethod
    def slope(self, scores: Array, targets: Array) -> Array:
        """Differentiate the loss.

        Args:
            scores: The model's outputs wᵀω, as [..., outputs].
            targets: The targets, which broadcast to that shape.

        Returns:
            The derivative of the summed loss with respect to each score, as [..., outputs].
        """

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
    """The squared error (s − z)². Its targets are 1 for the class and 0 for the rest."""

    curvature = 2.0
    _separable = True
    rest_target = 0.0

    def value(self, scores: Array, targets: Array) -> Array:
        return np.asarray(np.square(scores - targets))

    def slope(self, scores: Array, targets: Array) -> Array:
        return 2 * (scores - targets)


class Logistic(Loss):
    """The logistic loss ln(1 + exp(−z s)). Its targets are +1 for the class and −1 for the rest."""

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
    """The cross-entropy ln Σ exp(s) − the true class's score, with one output per class."""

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
    """½ r² up to |r| = 1 and |r| − ½ beyond, where r = s − z. Its targets are 1 and 0."""

    curvature = 1.0
    _separable = True
    rest_target = 0.0

    def value(self, scores: Array, targets: Array) -> Array:
        slopes = self.slope(scores, targets)
        return np.asarray(slopes * (scores - targets - 0.5 * slopes))

    def slope(self, scores: Array, targets: Array) -> Array:
        return np.asarray(np.clip(scores - targets, -1, 1))


class Hinge(Loss):
    """The hinge loss max(0, 1 − z s). Its targets are +1 and −1."""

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
