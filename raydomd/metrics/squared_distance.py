"""How far the learners are from the minimiser."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.round_loss import RoundLoss
from raydomd.metrics.metric import Metric


class SquaredDistance(Metric):
    """The scored learners' mean squared distance to the round's minimiser.

    It is null where regret is.
    """

    title, over_rounds = "Squared distance to the minimiser", "late"

    def of_network(self, t: int, weights: Array, loss: RoundLoss) -> Array | None:
        if loss.minimiser is None:
            return None
        return np.asarray(np.square(weights - loss.minimiser).sum(axis=(1, 2)))
