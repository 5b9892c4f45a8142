"""The trimmed mean of a neighbourhood, entry by entry."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class TrimmedMean(Algorithm):
    """A local step, and then each entry's mean over the neighbourhood without its extremes.

    Of its own value and those that arrive, a learner drops `trim` at each end, or as many as leave
    the median. W's values play no part. It is checked against `scipy.stats.trim_mean`.
    """

    trim: Annotated[int, Ge(0)] = 1
    """The number of values that are dropped at each end."""

    def needs(self) -> set[Need]:
        return set()

    def step_damping(self) -> int:
        return 0

    def round(self, state: State, local: Local, net: Net) -> Round:
        y = local.mirror_step(state["x"], local.gradient(state["x"]))
        heard, arrived = yield net.exchange(y, name="y")
        heard = np.where(arrived[..., None, None], heard, np.inf)  # which sorts last
        ranked = np.sort(np.concatenate([y[:, None], heard], axis=1), axis=1)
        counts = 1 + arrived.sum(axis=1, keepdims=True)
        cut, places = np.minimum(self.trim, (counts - 1) // 2), np.arange(ranked.shape[1])
        kept = (places >= cut) & (places < counts - cut)
        return {"x": local.project(ranked.mean(axis=1, where=kept[..., None, None]))}
