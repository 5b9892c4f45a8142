"""Push-sum that survives lost messages."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class RobustPushSum(Algorithm):
    """Push-sum that sends running sums, so that one message makes up for those lost before it.

        q = (m x − η ∇f(x), m),   S ← S + q,   q ← wᵢᵢ q + Σⱼ wᵢⱼ (Sⱼ − rᵢⱼ),   rᵢⱼ ← Sⱼ

    The sum is over the Sⱼ that arrive, and x ← P(value / mass). The averaging is that of LLNL's
    Skywing, with any weights whose columns sum to 1. The gradient step is recalled, not checked
    against a source. The tests compare it with `push-sum` and the exact mean.
    """

    def needs(self) -> set[Need]:
        return {"column-stochastic", "euclidean", "fixed-graph", "exact-messages"}

    def step_ceiling(self, network: "MixingFacts") -> float:
        return network.least_mass

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        # The sums grow, so they are float64 whatever the run's type.
        sent = np.zeros((len(x), x[0].size + 1))
        heard = np.repeat(sent[:, None], net.neighbours.shape[1], axis=1)
        return {"x": x, "mass": np.ones((len(x), 1)), "sent": sent, "heard": heard}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x, mass, before = state["x"], state["mass"], state["heard"]
        value = mass[..., None] * x - local.step * local.gradient(x)
        q = np.hstack([value.reshape(len(x), -1), mass])
        sent = state["sent"] + q
        news, arrived = yield net.exchange(sent, name="sums")
        is_newer = arrived & (news[..., -1] > before[..., -1])  # a late message may be overtaken
        heard = np.where(is_newer[..., None], news, before)
        q = net.own_weights[:, None] * q + np.einsum("ld,ldw->lw", net.weights, heard - before)
        # A learner that has passed on all its mass keeps its decision.
        mass, flat = q[:, -1:], x.reshape(len(x), -1).astype(float)
        ratio = np.divide(q[:, :-1], mass, out=flat, where=mass > 0)
        x = local.project(ratio.reshape(x.shape).astype(x.dtype))
        return {"x": x, "mass": mass, "sent": sent, "heard": heard}
