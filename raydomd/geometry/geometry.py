"""A mirror map on a feasible set."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.sets import FeasibleSet
from raydomd.problems.sequence import Curvature


@dataclass(frozen=True)
class Geometry(ABC):
    """Decisions have the shape [learners, entries, outputs]; most often they are the weights."""

    feasible: FeasibleSet

    def start(self, features: int, outputs: int) -> Array:
        """One learner's first decision."""
        return self.feasible.project(np.zeros((features, outputs)))

    def weights(self, decisions: Array) -> Array:
        """The model weights that decisions stand for. This map must be linear."""
        return decisions

    def _decisions(self, weights: Array) -> Array:
        """Decisions that stand for these weights."""
        return weights

    @abstractmethod
    def step(self, y: Array, gradient: Array, step: float, out: Array) -> None:
        """Write argmin over the set of ⟨x, gradient⟩ + D(x, y) / step. `out` may be `y`."""

    def smoothness(self, curvature: Curvature) -> float:
        """How smooth the losses are, measured against this geometry's divergence D."""
        return curvature.smoothness
