"""NIDS."""

from dataclasses import dataclass
from typing import ClassVar

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class Nids(Algorithm):
    """An exact method whose stable steps do not depend on the network.

        u = x − η ∇f(x),   y ← y − x + (I + W) / 2 · (x + u − last u),   x ← prox(y)

    Round 1 takes y = u. This is Li, Shi and Yan's NIDS, with one step size for all learners. It is
    checked against tvopt's `nids`.
    """

    accumulates_faults: ClassVar[bool] = True

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "symmetric", "fixed-graph", "euclidean"}

    def step_damping(self) -> int:
        return 0

    def steps(self, t: int, sigma2: float) -> int:
        return int(t > 1)

    def round(self, state: State, local: Local, net: Net) -> Round:
        x = state["x"]
        y = u = x - local.step * local.gradient(x, with_l1=False)
        if net.steps:
            message = x + u - state["u"]
            mixed = yield net.mix(message, name="message")
            y = state["y"] - x + (message + mixed) / 2
        return {"x": local.prox(y), "y": y, "u": u}
