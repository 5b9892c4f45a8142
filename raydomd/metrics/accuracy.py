"""The share of a round's rows that the learners' decisions classify rightly."""

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class Accuracy(Usual):
    """The accuracy of the decisions on all of the round's data, before they learn from it."""

    title, better, over_rounds = "Accuracy on each round's rows", "higher", "late"
    _sampled, _tuned_by = True, None

    def _measure(self, seen: Seen) -> Array | None:
        if not seen.problem.classes:
            return None
        if seen.scope.personal:
            return seen.mean("accuracy")
        return seen.scores["accuracy"].mean(axis=2) if seen.scores else None


class LocalAccuracy(Usual):
    """The accuracy of each decision on its own learner's batch."""

    better, over_rounds, _tuned_by = "higher", "late", None

    def _measure(self, seen: Seen) -> Array | None:
        return seen.mean("accuracy") if seen.problem.classes else None
