"""Where the learner actors' time goes. Round 1 has no figure, since it loads their code."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Metric


class _Seconds(Metric):
    _of = "round"
    over_rounds, _tuned_by = "late", "played_loss"

    def _measure(self, seen: Seen) -> Array:
        seconds = self._of_all_actors(seen) / len(seen.blocks)
        seconds[np.array(seen.rounds) == 1] = np.nan
        return np.ma.masked_invalid(seconds)

    def _of_all_actors(self, seen: Seen) -> Array:
        return seen.total(self._column.name)


class ComputingSeconds(_Seconds):
    """The seconds of a round in which a learner actor computes, as a mean over the actors."""


class TransferSeconds(_Seconds):
    """The seconds in which a learner actor packs, stores and fetches payloads."""


class WaitingSeconds(_Seconds):
    """The seconds in which a learner actor waits for the coordinator, its peers or the observer."""


class RoundSeconds(_Seconds):
    """The sum of a round's seconds of computing, transfers and waiting.

    All four columns are null in round 1, and differ from run to run.
    """

    title = "Seconds a round"

    def _of_all_actors(self, seen: Seen) -> Array:
        parts = ("computing_seconds", "transfer_seconds", "waiting_seconds")
        return np.asarray(sum(map(seen.total, parts)))
