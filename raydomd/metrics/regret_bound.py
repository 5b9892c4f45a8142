"""The proven bound on regret, for the algorithms that have one."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class RegretBound(Usual):
    """A proven upper bound on `regret`, where its assumptions hold."""

    title, running = "Proven bound on regret", True

    def _measure(self, seen: Seen) -> Array | None:
        bounds = seen.settings.regret_bounds
        if not (seen.scope.minimiser and any(bounds)):
            return None
        rounding = float(np.finfo(seen.settings.dtype).eps) * np.abs(seen.minima.values)
        distances = seen.memory.setdefault("bound_distance", np.zeros(len(bounds)))
        added = np.zeros((len(seen.rounds), len(bounds)))
        for which, bound in enumerate(bounds):
            if bound:
                sigma2, steps = np.nan_to_num(seen.orders.sigma2[:, 0]), seen.orders.steps[:, which]
                mixings = (sigma2**steps).tolist()
                added[:, which], distances[which] = bound.advance(
                    float(distances[which]), seen.moves, seen.minima.gaps + rounding, mixings
                )
        unproven = np.tile([bound is None for bound in bounds], (len(added), 1))
        return seen.while_compared(np.ma.array(seen.running("regret_bound", added), mask=unproven))
