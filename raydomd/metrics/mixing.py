"""How well a round's graph mixes, and how often it is used."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class Sigma2(Usual):
    """σ₂, the second largest singular value of the round's mixing matrix W."""

    _of = "round"

    def _measure(self, seen: Seen) -> Array:
        return np.ma.masked_invalid(seen.orders.sigma2)


class ConsensusSteps(Usual):
    """K, the number of consensus steps in the round."""

    _of = "round"
    title, _dtype = "Consensus steps K", "int64"

    def _measure(self, seen: Seen) -> Array:
        return seen.orders.steps
