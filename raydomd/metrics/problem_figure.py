"""One of the figures that a user's problem gives."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


@dataclass(frozen=True)
class ProblemFigure(Usual):
    column: str
    _tuned_by = None

    def _measure(self, seen: Seen) -> Array | None:
        if not seen.figures:
            return None
        values = seen.figures[self.column]
        return np.ma.array(values, mask=np.isnan(values))
