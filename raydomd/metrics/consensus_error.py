"""The mean distance of the learners' weights from their mean."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.mean import column_sums
from raydomd.evaluation.readings import total_distances
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class ConsensusError(Usual):
    """The mean of ‖wᵢ − w̄‖₂, the distance of a learner's weights from the mean of all."""

    _tuned_by = None

    def _measure(self, seen: Seen) -> Array:
        if not seen.settings.watches_all:
            return seen.mean("distance")
        n = seen.judged
        return np.stack([total_distances(w, column_sums(w) / n) for w in seen.watched], axis=1) / n
