"""The figure by which projection-free methods are usually compared."""

from raydomd.base.arrays import Array
from raydomd.evaluation.round_loss import RoundLoss
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Metric


class WorstLoss(Metric):
    """The largest of the learners' running means of the global loss.

    It makes `evaluation = "auto"` score every decision.
    """

    title = "Mean loss of the worst learner"
    running, by_learner, over_learners = "mean", True, "max"

    def of_network(self, t: int, weights: Array, loss: RoundLoss) -> float | Array:
        return loss.value(weights)

    def _of_rows(self, seen: Seen) -> Array:
        return seen.scores["loss"] if seen.scores else super()._of_rows(seen)
