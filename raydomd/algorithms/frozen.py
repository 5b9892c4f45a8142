"""Weights that are not learnt. They keep their first values, whatever a round does to them."""

from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.feedback import Chain, GradientFilter, Source
from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet

VALUES = "frozen weights"


@dataclass(frozen=True)
class Frozen(GradientFilter):
    """A message or a penalty may have moved them, so they are put back wherever a point is used."""

    key = "frozen"

    def begin(self, x: Array, local: Local, chain: Chain) -> None:
        chain.keep(VALUES, x[:, local.losses.frozen])

    def gradient(self, x: Array, inner: Source, local: Local, chain: Chain) -> Array:
        gradients = inner.gradient(self.end(x, local, chain))
        gradients[:, local.losses.frozen] = 0
        return gradients

    def loss(self, weights: Array, inner: Source, local: Local, chain: Chain) -> Array:
        return inner.loss(self.end(weights, local, chain))

    def end(self, x: Array, local: Local, chain: Chain) -> Array:
        x = x.copy()
        x[:, local.losses.frozen] = chain.recall(VALUES)
        return x


class OfLearntWeights(FeasibleSet):
    """A set that takes the frozen weights for 0, and leaves them as they are."""

    def __init__(self, whole: FeasibleSet, frozen: Array) -> None:
        self.whole, self.frozen, self.radius = whole, frozen, whole.radius

    def project(self, points: Array) -> Array:
        return self.prox(points, 0.0)

    def prox(self, points: Array, l1: float | Array) -> Array:
        kept = points[..., self.frozen, :]
        points[..., self.frozen, :] = 0
        found = self.whole.prox(points, l1)
        found[..., self.frozen, :] = kept
        return found

    def lowest(self, direction: Array) -> Array:
        direction = np.array(direction)
        direction[..., self.frozen, :] = 0
        return self.whole.lowest(direction)
