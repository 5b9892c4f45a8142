"""The running sums that compare each algorithm with each round's minimiser."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class Regret(Usual):
    """Dynamic regret, which is the running sum of `loss` − `optimal_loss`."""

    title, running, _sampled, _tuned_by = "Dynamic regret", True, True, "loss"

    def _measure(self, seen: Seen) -> Array | None:
        if seen.loss is None or not seen.scope.minimiser:
            return None
        return seen.while_compared(seen.running("regret", seen.loss - seen.least))


class WorstRegret(Usual):
    """The largest of the learners' own running sums of fₜ(xᵢ,ₜ) − fₜ(x*ₜ).

    It is null unless every decision is scored, and in a resumed run whose checkpoint lacks the
    sums.
    """

    title, running, _tuned_by = "Dynamic regret of the worst learner", True, None

    def _measure(self, seen: Seen) -> Array | None:
        if seen.scope.mode != "exact" or not seen.scope.minimiser or seen.lacks("learner_regrets"):
            return None
        least = seen.minima.values.reshape(len(seen.rounds), 1, -1)
        if seen.scope.personal:
            least = np.take_along_axis(least, seen.scored[:, None], axis=2)
        regrets = seen.running_by_learner("learner_regrets", seen.scores["loss"] - least)
        return seen.while_compared(regrets.max(axis=2))


class PlayedRegret(Usual):
    """Under bandit feedback, `regret` at the points played.

    It is null in a resumed run whose checkpoint lacks its sum.
    """

    title, running, _stand_in = "Dynamic regret at the points played", True, "regret"

    def _measure(self, seen: Seen) -> Array | None:
        losses = seen.played_loss
        if losses is None or not seen.scope.minimiser or seen.lacks("played_regret"):
            return None
        regrets = seen.running("played_regret", np.asarray(losses) - seen.least)
        return seen.while_compared(np.ma.array(regrets, mask=np.ma.getmask(losses)))
