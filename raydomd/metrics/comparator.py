"""What the minimisers achieve, and how far they move."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class OptimalLoss(Usual):
    """fₜ(x*ₜ), the global loss at the round's minimiser."""

    _of = "losses"

    def _measure(self, seen: Seen) -> Array | None:
        return np.ma.masked_invalid(seen.least) if seen.scope.minimiser else None


class OptimalityGap(Usual):
    """The solver's certified bound on the error of `optimal_loss`."""

    _of = "losses"

    def _measure(self, seen: Seen) -> Array | None:
        if not seen.scope.minimiser:
            return None
        gaps = seen.minima.gaps.reshape(len(seen.rounds), -1).mean(axis=1, keepdims=True)
        return np.ma.array(gaps, mask=np.isnan(gaps))


class PathLength(Usual):
    """The running sum of ‖w*ₜ − w*ₜ₋₁‖₂, which is how far the minimiser has moved.

    Without `loss.l2` the minimiser need not be unique, and this is the path of the one found.
    """

    _of = "losses"
    title, running = "Path length of the minimiser", True

    def _measure(self, seen: Seen) -> Array | None:
        if not seen.scope.minimiser:
            return None
        moves = np.where(np.array(seen.rounds) > 1, seen.moves, 0)
        moves = np.tile(moves[:, None], len(seen.settings.algorithms))
        return seen.while_compared(seen.running("path_length", moves))
