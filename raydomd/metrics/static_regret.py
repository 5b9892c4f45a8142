"""Regret against the best fixed decision, in the rounds where that is solved for."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.evaluation.seen import Seen
from raydomd.metrics.metric import Usual


class StaticRegret(Usual):
    """Regret against the best fixed decision for rounds 1 to t.

    It is given in rounds 1 to 9, 10, 20, …, 100, 200 and so on, and only for linear models on
    stored rows, the moving target, and a `[problem]` that asks for it.
    """

    running, _sampled, _tuned_by = True, True, "loss"

    def _measure(self, seen: Seen) -> Array | None:
        if seen.loss is None or not seen.scope.static or seen.lacks("total_loss"):
            return None
        losses, first = seen.running("total_loss", seen.loss), seen.rounds.start
        regrets: Array = np.ma.array(np.zeros_like(losses), mask=True)
        for t in filter(is_milestone, seen.rounds):
            if seen.memory.keys() & {"static_unmet_in", "static_spent_in"}:
                break
            fixed = seen.comparators.static(t, seen.memory)
            if fixed and seen.problem.constraint_count and np.isnan(fixed.values).any():
                seen.memory["static_unmet_in"] = np.array([t])
            elif fixed:
                regrets[t - first] = losses[t - first] - t * fixed.values[0].mean()
        return regrets


def is_milestone(t: int) -> bool:
    """1 to 9, 10, 20 to 90, 100, 200 and so on."""
    return t == last_milestone(t)


def last_milestone(t: int) -> int:
    return t - t % int(10 ** (len(str(t)) - 1))
