"""What a feasible set is. Only its projection is needed; the rest has a default."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.randomness import generator
from raydomd.parts.own_code import blamed

# A point this many radii out is projected to the set's farthest one in that direction, or nearly.
FAR = 1e6


class FeasibleSet(ABC):
    """A closed convex set that the decisions stay in, which is named in `geometry.set`.

    Its dataclass fields are its options. It must constrain each output's column of weights on its
    own. It works with the Euclidean map, but not with `loss.l1` or bandit feedback.

    Example:
        >>> import numpy as np
        >>> import raydomd
        >>> class UnitCube(raydomd.FeasibleSet):
        ...     def project(self, points):
        ...         return np.clip(points, 0, 1)
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "geometry": {"set": UnitCube},
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> bool(run.decisions["domd-madgc"].min() >= 0)
        True
    """

    radius: float = 1.0
    """Roughly how far its points lie from 0. If you make it a field, `geometry.radius` sets it."""
    # Whether it has any number of features, and keeps a point whose signs are changed.
    _is_centred: ClassVar[bool] = False

    @abstractmethod
    def project(self, points: Array) -> Array:
        """Project onto the set.

        Args:
            points: Any points, as [points, features, outputs]. They may be overwritten.

        Returns:
            The nearest points of the set, in the same shape.
        """

    def lowest(self, direction: Array) -> Array:
        """Minimise a linear function over the set, for Frank-Wolfe and the solver's certificate.

        The default projects a point that is 10⁶ × `radius` away. That is approximate, so override
        it if you know the answer.

        Args:
            direction: The directions, as [points, features, outputs].

        Returns:
            The points w of the set with the least ⟨direction, w⟩, in the same shape.
        """
        norms = np.linalg.norm(direction.astype(float), axis=(-2, -1), keepdims=True)
        far = -FAR * self.radius * (direction / np.where(norms > 0, norms, 1))
        return np.asarray(self.project(far), direction.dtype)

    def support(self, direction: Array) -> Array:
        """The largest ⟨direction, w⟩ over the set for each column, as [..., outputs]."""
        return np.asarray(np.vecdot(direction.mT, self.lowest(-direction).mT))

    def inner_radius(self, features: int) -> float:
        """Of the largest ball within it that `shrunk` knows of."""
        return 0.0

    def shrunk(self, margin: float, features: int) -> "FeasibleSet":
        """A part of it that keeps this far from its edge. `margin` is below the inner radius."""
        raise NotImplementedError

    def prox(self, points: Array, l1: float | Array) -> Array:
        """Like `project`, with l1·‖w‖₁ added to half the squared distance."""
        return np.asarray(self.project(_shrunk(points, l1)), points.dtype)

    def penalised_support(self, direction: Array, l1: float) -> Array:
        """The largest ⟨direction, w⟩ − l1·‖w‖₁ over the set."""
        return self.support(_shrunk(direction, l1))

    def holds(self, points: Array) -> bool:
        """To within float32's rounding."""
        points = points.reshape(-1, *points.shape[-2:])
        return bool(np.allclose(self.project(points.copy()), points, 1e-6, 1e-6 * self.radius))

    def is_near_edge(self, points: Array) -> Array:
        """For each column, whether an edge holds it back that the user may not have meant."""
        return np.zeros_like(points[..., 0, :], bool)

    def reach(self, features: int, outputs: int) -> float:
        """A bound on the Euclidean norm in the set."""
        return math.inf

    def _require_fit(self, features: int, outputs: int) -> None:
        """Raise InputError unless it is a set of such weights."""
        name = f"In geometry.set, {type(self).__name__}.project()"
        points = 3 * self.radius * generator(0, "probe").normal(size=(3, features, outputs))
        with blamed(name):
            found = self.project(points.copy())
            if np.shape(found) != points.shape or not isinstance(found, np.ndarray):
                raise InputError(
                    f"{name} gives the shape {list(np.shape(found))}. Make it an array like its "
                    f"points, [points, features, outputs], which here is {list(points.shape)}."
                )
            is_alike = np.allclose(self.project(points[1:2].copy()), found[1:2])
            if not (is_alike and self.holds(found)):
                raise InputError(
                    f"{name} is not a projection. It must treat each point on its own, and leave a "
                    "point of the set where it is."
                )


def _shrunk(values: Array, amount: float | Array) -> Array:
    return values - np.clip(values, -amount, amount) if np.any(amount) else values
