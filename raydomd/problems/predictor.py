"""How labels become targets, and scores become predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array
from raydomd.problems.losses import Loss


@dataclass(frozen=True)
class Predictor:
    loss: Loss
    classes: int  # 0 for regression

    @cached_property
    def outputs(self) -> int:
        return max(self.classes, 1) if self.classes > 2 or self.loss.output_per_class else 1

    @property
    def parts(self) -> int:
        """How many independent losses an example's is the sum of."""
        return self.outputs if self.loss._separable else 1

    def targets(self, labels: Array, dtype: DTypeLike) -> Array:
        if not self.classes:
            return labels[..., None].astype(dtype, copy=False)
        if self.outputs == 1:
            return (2 * labels[..., None] - 1).astype(dtype)
        targets = np.full((labels.size, self.outputs), self.loss.rest_target, dtype)
        targets[np.arange(labels.size), labels.ravel()] = 1
        return targets.reshape(*labels.shape, self.outputs)

    def hits(self, scores: Array, labels: Array) -> Array:
        """Which predictions are right."""
        return np.asarray(winners(scores) == labels)


def winners(scores: Array) -> Array:
    """The number of the class that scores [..., outputs] stand for. A tie goes to the first."""
    return np.asarray(scores[..., 0] > 0 if scores.shape[-1] == 1 else scores.argmax(axis=-1))
