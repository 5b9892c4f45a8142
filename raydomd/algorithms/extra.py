"""EXTRA."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Extra(Algorithm):
    """Gradient descent with a correction c that removes the bias of a constant step.

        x ← prox(W x − η ∇f(x) + c),   c ← c + (W x − x) / 2

    This is Shi, Ling, Wu and Yin's EXTRA, in its proximal form, with the usual two-step recursion
    summed up. It is checked against tvopt's `pg_extra`.
    """

    accumulates_faults: ClassVar[bool] = True

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "symmetric", "fixed-graph", "euclidean"}

    def start(self, x: Array) -> State:
        return {"x": x, "correction": np.zeros_like(x)}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x, c = state["x"], state["correction"]
        mixed = yield net.mix(x, name="x")
        y = mixed - local.step * local.gradient(x, with_l1=False) + c
        return {"x": local.prox(y), "correction": c + (mixed - x) / 2}
