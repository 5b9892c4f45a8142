"""How labels become targets, and scores become predictions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array
from raydomd.data.sparse_rows import RowStack
from raydomd.problems.losses import Loss, largest

_USUAL_ROUNDINGS = 16  # that mixing and steps leave in weights which should be equal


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


def score_rounding(rows: RowStack, sizes: Array) -> Array:
    """How far rounding may have moved linear scores. `sizes` are from `weight_sizes`.

    It goes by the terms of each sum, since a score may be far smaller than they are.
    """
    terms = abs(rows) @ sizes
    return np.asarray(terms * (_USUAL_ROUNDINGS + math.sqrt(rows.shape[-1])) * _epsilon(terms))


def weight_sizes(weights: Array) -> Array:
    """Each feature's root mean square over the outputs, as [..., features, 1]."""
    outputs = weights.shape[-1]
    if outputs == 1:
        return np.abs(weights)
    return np.asarray(np.sqrt(np.einsum("...o,...o->...", weights, weights) / outputs)[..., None])


def winners(scores: Array, rounding: Array | None = None) -> Array:
    """The number of the class that scores [..., outputs] stand for. A tie goes to the first.

    Scores tie within `rounding` [..., 1], which by default goes by their own size.
    """
    if scores.shape[-1] == 1:
        return np.asarray(scores > (0 if rounding is None else rounding))[..., 0]
    top = largest(scores)
    if rounding is None:
        rounding = _USUAL_ROUNDINGS * _epsilon(scores) * np.abs(top)
    return np.asarray((scores >= top - rounding).argmax(axis=-1))


def _epsilon(values: Array) -> float:
    return float(np.finfo(values.dtype).eps)
