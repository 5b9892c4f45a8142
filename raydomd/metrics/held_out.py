"""Figures on rows that no learner has seen. Tuning must not see them either."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual
from raydomd.problems.held_out import PersonalHeldOut
from raydomd.problems.sequence import squared_norms


class TestLoss(Usual):
    """The loss of the scored decisions on the held-out rows, on the scale of `loss`.

    It includes the penalties, and is the sum over a batch under `loss.reduction = "sum"`.
    """

    over_rounds = "last"

    def _measure(self, seen: Seen) -> Array | None:
        if not seen.tested:
            return None
        problem = seen.problem
        penalties = [
            0.5 * problem.l2 * squared_norms(each).astype(float) + problem.l1_terms(each)
            for each in seen.weights
        ]
        losses = problem.batch_weight * seen.tested["loss"] + np.stack(penalties, axis=1)
        return _over_the_tested(seen, losses)


class TestExampleLoss(Usual):
    """The mean loss of the scored decisions on one held-out row, without the penalties."""

    title, over_rounds = "Test loss per example", "last"

    def _measure(self, seen: Seen) -> Array | None:
        return _over_the_tested(seen, seen.tested.get("loss"))


class TestAccuracy(Usual):
    """The accuracy of the scored decisions on the held-out rows."""

    better, over_rounds, _sampled, _tuned_by = "higher", "last", True, "accuracy"

    def _measure(self, seen: Seen) -> Array | None:
        return _over_the_tested(seen, seen.tested.get("accuracy"))


def _over_the_tested(seen: Seen, values: Array | None) -> Array | None:
    """The mean of [rounds, algorithms, scored], without learners that have no rows to test on."""
    if values is None or not seen.scope.personal:
        return None if values is None else values.mean(axis=2)
    assert isinstance(seen.held_out, PersonalHeldOut)
    lacking = np.broadcast_to(seen.held_out.lacking[seen.learners][:, None], values.shape)
    counts = (~lacking).sum(axis=2)
    return np.ma.array(np.where(lacking, 0, values).sum(axis=2) / counts, mask=counts == 0)
