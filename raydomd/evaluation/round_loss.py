"""One round's global loss, as a user's metric sees it."""

from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.problems.sequence import Objective, Scorable


class RoundLoss:
    """A round's global loss, which `Metric.of_network` is given.

    It is the mean of the losses of the learners that are not Byzantine.
    """

    def __init__(self, seen: Seen, place: int) -> None:
        self._seen, self._place, self._problem = seen, place, seen.problem
        self._rounds = seen.rounds[place : place + 1]

    @property
    def learners(self) -> Array:
        """The numbers of the scored learners, one for each row of `of_network`'s weights."""
        return np.array(self._seen.learners[self._place])

    def value(self, weights: Array) -> float | Array:
        """Evaluate the loss.

        Args:
            weights: One point, as [features, outputs], or several, as [points, features, outputs].

        Returns:
            The loss at that point, or at each of them.
        """
        is_one = np.ndim(weights) < 3
        points = np.array([[*map(self._point, [weights] if is_one else weights)]])
        [values] = self._objective.score(points)[0] + self._problem.l1_terms(points)
        return float(values[0]) if is_one else np.asarray(values)

    def gradient(self, weights: Array) -> Array:
        """Differentiate the loss. An ℓ1 penalty adds its subgradient.

        Args:
            weights: One point, as [features, outputs].

        Returns:
            The gradient, in the same shape.
        """
        point, objective = self._point(weights), self._objective
        if isinstance(objective, Objective):
            gradient = objective.value_and_gradient(point[None])[1][0]
        else:
            gradient = self._problem.mean_gradient(self._rounds.start, point)
        return np.asarray(gradient + self._problem.l1 * np.sign(point)).reshape(np.shape(weights))

    @cached_property
    def minimiser(self) -> Array | None:
        """The point that regret is measured against, or `None` if the run has no regret.

        Under the personal objective there is a point for each scored learner.
        """
        seen = self._seen
        if not seen.scope.minimiser or np.isnan(seen.least[self._place]):
            return None
        points = seen.minima.weights[self._place]
        return np.array(points[seen.scored[self._place]] if seen.scope.personal else points)

    @cached_property
    def _objective(self) -> Scorable:
        return self._problem.objective(self._rounds)

    def _point(self, weights: Array) -> Array:
        shape = self._problem.features, self._problem.outputs
        if np.shape(weights) != shape and (*np.shape(weights), 1) != shape:
            raise ValueError(
                f"the loss was given weights of the shape {list(np.shape(weights))}. Give it one "
                f"point, of the shape {list(shape)}"
            )
        return np.asarray(weights, self._seen.settings.dtype).reshape(shape)
