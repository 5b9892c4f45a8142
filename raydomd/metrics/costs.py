"""What a round costs. The blocks count it."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class _Count(Usual):
    over_rounds, _dtype = "sum", "int64"

    def _measure(self, seen: Seen) -> Array:
        totals = seen.total(self._column.name)
        too_many = ~(totals < 2**63)
        return np.ma.array(np.where(too_many, 0, totals).round().astype(np.int64), mask=too_many)


class Messages(_Count):
    pass


class LostMessages(_Count):
    pass


class Bytes(_Count):
    pass


class SimulatedSeconds(Usual):
    over_rounds = "sum"

    def _measure(self, seen: Seen) -> Array | None:
        return seen.total("simulated_seconds") if seen.settings.timing else None


class Seconds(Usual):
    over_rounds = "sum"

    def _measure(self, seen: Seen) -> Array:
        return np.asarray(np.max([block.totals["seconds"] for block in seen.blocks], axis=0))
