"""The privacy that has been spent by a round's end."""

import numpy as np

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.local import Local
from raydomd.algorithms.privacy import TALLY, Privacy
from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Metric

SPENT = "epsilon"  # the observer's memory of each algorithm's latest


class Epsilon(Metric):
    """The ε of differential privacy that has been spent by the end of the round."""

    _of = "round"
    title, over_learners, over_rounds = "Privacy spent, ε", "max", "last"
    _after_the_round, _tuned_by = True, "played_loss"

    def of_learners(self, state: State, local: Local) -> Array | None:
        return state[TALLY][:, 0] if TALLY in state else None

    def _measure(self, seen: Seen) -> Array:
        from raydomd.algorithms.accounting import epsilon_of  # SciPy's solvers are slow to import

        spent: np.ma.MaskedArray = np.ma.array(super()._measure(seen))
        for which, algorithm in enumerate(seen.settings.algorithms):
            for privacy in (each for each in algorithm.filters if isinstance(each, Privacy)):
                size = privacy.sensitivity(spent.data[:, which], np.array(seen.rounds))
                spent.data[:, which] = epsilon_of(size * privacy.precision**0.5, privacy.delta)
        seen.memory[SPENT] = spent.filled(0)[-1]
        return spent
