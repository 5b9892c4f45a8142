"""How far the network is from a stationary point."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.round_loss import RoundLoss
from raydomd.metrics.metric import Metric


class GradientNorm(Metric):
    """The norm of the global loss's gradient, at the mean of the scored learners' weights.

    It ignores the feasible set, and a neural model's gradient has dropout switched on.
    """

    over_rounds = "late"

    def of_network(self, t: int, weights: Array, loss: RoundLoss) -> float:
        return float(np.linalg.norm(loss.gradient(weights.mean(axis=0))))
