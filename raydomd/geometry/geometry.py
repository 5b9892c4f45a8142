"""A mirror map on a feasible set."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.feasible import FeasibleSet
from raydomd.problems.sequence import Curvature

FEWEST_OUTPUTS = 8  # that fill a vector register


@dataclass(frozen=True)
class Geometry(ABC):
    """A mirror map on a feasible set, which is named in `geometry.mirror`.

    Decisions have the shape [learners, entries, outputs]. By default they are the weights
    themselves.

    Example:
        >>> import raydomd
        >>> class Cautious(raydomd.Geometry):  # the mirror map ‖x‖², which halves each step
        ...     def step(self, y, gradient, step, out):
        ...         out[...] = self.feasible.project(y - step / 2 * gradient)
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "geometry": {"mirror": Cautious},
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.status
        'done'
    """

    feasible: FeasibleSet
    """The set that `geometry.set` names, with its `radius` and `project`."""

    def start(self, features: int, outputs: int) -> Array:
        """Choose the first decision.

        Args:
            features: The number of features.
            outputs: The number of outputs.

        Returns:
            One learner's decision, as [entries, outputs]. By default it is the projection of 0.
        """
        return np.asarray(self.feasible.project(np.zeros((1, features, outputs)))[0])

    def weights(self, decisions: Array) -> Array:
        """Map decisions to the model's weights. This map must be linear.

        Args:
            decisions: The decisions, as [..., entries, outputs].

        Returns:
            The weights, as [..., features, outputs].
        """
        return decisions

    def _decisions(self, weights: Array) -> Array:
        """Decisions that stand for these weights."""
        return weights

    @abstractmethod
    def step(self, y: Array, gradient: Array, step: float, out: Array) -> None:
        """Find the minimiser over the set of ⟨x, gradient⟩ + D(x, y) / step.

        Args:
            y: The decisions to step from, as [learners, entries, outputs].
            gradient: The gradients, as [learners, features, outputs].
            step: The step size.
            out: The array to write the answer into, which may be `y` itself.
        """

    def _compiled_steps(self, y: Array, gradient: Array, step: float, out: Array) -> int:
        """Take `step` for as many of the first learners as a kernel can, and say how many."""
        return 0

    def smoothness(self, curvature: Curvature) -> float:
        """How smooth the losses are, measured against this geometry's divergence D."""
        return curvature.smoothness


def as_rows(y: Array, gradient: Array, out: Array, entries_a_weight: int = 1) -> list[Array] | None:
    """Each learner's numbers as one row, if a kernel can work on them as they lie and gains."""
    fits = y.ndim == 3 and y.shape[2] >= FEWEST_OUTPUTS
    fits = fits and gradient.shape == (len(y), y.shape[1] / entries_a_weight, y.shape[2])
    stacks = y, gradient, out
    if not (fits and all(each.flags.c_contiguous and each.dtype == y.dtype for each in stacks)):
        return None
    return [each.reshape(len(each), -1) for each in stacks]
