"""The columns of a learner that metrics.follow names."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual

MOST_FOLLOWED_WEIGHTS = 10_000


@dataclass(frozen=True, kw_only=True)
class RegretOf(Usual):
    column: str
    place: int  # among the followed
    running, _tuned_by = True, None

    def _measure(self, seen: Seen) -> Array | None:
        regrets = seen.followed_regrets
        return None if regrets is None else np.ma.masked_invalid(regrets[..., self.place])


@dataclass(frozen=True, kw_only=True)
class WeightsOf(Usual):
    column: str
    place: int
    _dtype = "list"

    def _measure(self, seen: Seen) -> Array:
        paths = np.stack([each[:, self.place] for each in seen.followed], axis=1)
        return paths.reshape(*paths.shape[:2], -1)
