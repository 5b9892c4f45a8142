"""The columns of a learner that metrics.follow names."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual

MOST_FOLLOWED_WEIGHTS = 10_000


@dataclass(frozen=True, kw_only=True)
class RegretOf(Usual):
    """That learner's own dynamic regret."""

    _of = "losses"
    column: str
    place: int  # among the followed
    running, _tuned_by = True, None

    def _measure(self, seen: Seen) -> Array | None:
        regrets = seen.followed_regrets
        return None if regrets is None else np.ma.masked_invalid(regrets[..., self.place])


@dataclass(frozen=True, kw_only=True)
class WeightsOf(Usual):
    """That learner's weights as a flat list, if the model has at most 10,000."""

    _of = "round"
    column: str
    place: int
    _dtype = "list"

    def _measure(self, seen: Seen) -> Array:
        paths = np.stack([each[:, self.place] for each in seen.followed], axis=1)
        return paths.reshape(*paths.shape[:2], -1)


@dataclass(frozen=True, kw_only=True)
class ComparatorWeights(Usual):
    """The weights of the point that regret is measured against, in the same form.

    Under the personal objective, each followed learner has a column `comparator_weights_of_NAME` in
    its place.
    """

    _of = "losses"
    column: str
    learner: int | None = None  # whose own it is, under the personal objective
    _dtype = "list"

    def _measure(self, seen: Seen) -> Array:
        problem, honest = seen.problem, seen.settings.honest
        path = np.full((len(seen.rounds), problem.features * problem.outputs), np.nan)
        if seen.scope.minimiser and self.learner is None:
            path = seen.minima.weights
        elif seen.scope.minimiser and (honest is None or self.learner in honest):
            place = self.learner if honest is None else np.searchsorted(honest, self.learner or 0)
            path = seen.minima.weights[:, place]
        return path.reshape(len(path), 1, -1).repeat(len(seen.settings.algorithms), axis=1)
