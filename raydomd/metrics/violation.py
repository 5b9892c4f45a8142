"""The columns of a problem with long-term constraints."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Metric

# At the multiplier itself, breaking a constraint could still tie with the minimiser.
PRICE_FACTOR = 2


class PenalisedLoss(Metric):
    """`loss` plus the round's hard violation, at twice the largest Lagrange multiplier.

    No decision gets below `optimal_loss` in this measure.
    """

    _reads_all = _sampled = True

    def _measure(self, seen: Seen) -> Array | None:
        if seen.loss is None or not seen.scope.minimiser:
            return None
        losses, prices = seen.loss, seen.minima.prices.reshape(len(seen.rounds), -1)[:, :1]
        if seen.played_loss is not None:
            losses = np.where(np.ma.getmaskarray(seen.played_loss), losses, seen.played_loss)
        penalised = losses + PRICE_FACTOR * prices * seen.violations.hard
        return np.ma.array(penalised, mask=np.broadcast_to(np.isnan(prices), penalised.shape))


class HardViolation(Metric):
    """Σₜ Σₖ max(cₖ, 0) over rounds and constraints. No round makes up for another."""

    running = _reads_all = _sampled = True

    def _measure(self, seen: Seen) -> Array:
        return seen.running("hard_violation", seen.violations.hard)


class NetViolation(Metric):
    """Σₖ max(Σₜ cₖ, 0), in which rounds with slack make up for rounds with violation."""

    running = _reads_all = _sampled = True

    def _measure(self, seen: Seen) -> Array:
        return seen.violations.net


OF_CONSTRAINTS = (PenalisedLoss(), HardViolation(), NetViolation())
PENALISED, HARD = PenalisedLoss()._column.name, HardViolation()._column.name
