"""The loss at the learners' decisions."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.scope import Scope
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class LocalLoss(Usual):
    """The mean of fᵢ,ₜ(xᵢ,ₜ), each learner's loss on its own batch.

    It rewards fitting one's own data, so do not rank by it.
    """

    _tuned_by = None

    def _measure(self, seen: Seen) -> Array:
        return seen.mean("loss")


class Loss(Usual):
    """The mean over the learners of the global loss fₜ(xᵢ,ₜ)."""

    title, _sampled, _tuned_by = "Global loss", True, None

    def _measure(self, seen: Seen) -> Array | None:
        return seen.loss


class LossStderr(Usual):
    """The standard error of `loss` where decisions are sampled, and 0 otherwise."""

    def _measure(self, seen: Seen) -> Array | None:
        if seen.scope.personal:  # every learner reports its own
            return np.zeros(1)
        if not seen.scores:
            return None
        return standard_errors(seen.scores["loss"], seen.scope, seen.judged, seen.problem.learners)


class PlayedLoss(Usual):
    """Under bandit feedback, `loss` at the points played, which are those that were queried."""

    _stand_in, _tuned_by = "loss", None

    def _measure(self, seen: Seen) -> Array | None:
        return seen.played_loss


def standard_errors(losses: Array, scope: Scope, judged: int, learners: int) -> Array:
    """Of the mean over the last axis, which has the scored decisions."""
    # Drawing without replacement: the error vanishes as the sample becomes everyone.
    unseen = 1 - scope.decisions / judged if scope.batches == learners else 1.0
    if not unseen or scope.decisions < 2:
        return np.zeros(1)
    return np.asarray(np.sqrt(unseen * losses.var(axis=-1, ddof=1) / scope.decisions))
