"""What a round costs. The blocks count it."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class _Count(Usual):
    _of = "round"
    over_rounds, _dtype = "sum", "int64"

    def _measure(self, seen: Seen) -> Array:
        totals = seen.total(self._column.name)
        too_many = ~(totals < 2**63)
        return np.ma.array(np.where(too_many, 0, totals).round().astype(np.int64), mask=too_many)


class Messages(_Count):
    """The number of messages that the simulated network carries in the round.

    On a perfect network, that is the non-zero off-diagonal entries of W, times K, times the number
    of mixes.
    """


class LostMessages(_Count):
    """The number of those messages that did not arrive."""


class Bytes(_Count):
    """The total size of the messages, after any compression."""


class SimulatedSeconds(Usual):
    """The round's time on the simulated network, with its computing where there are clocks."""

    _of = "round"
    over_rounds = "sum"

    def _measure(self, seen: Seen) -> Array:
        seconds = np.max([block.totals["simulated_seconds"] for block in seen.blocks], axis=0)
        return np.ma.masked_invalid(seconds)


class Seconds(Usual):
    """The learners' wall time for the round. Small rounds are timed several at once."""

    _of = "round"
    over_rounds = "sum"

    def _measure(self, seen: Seen) -> Array:
        return np.asarray(np.max([block.totals["seconds"] for block in seen.blocks], axis=0))
