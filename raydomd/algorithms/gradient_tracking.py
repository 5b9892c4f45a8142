"""Distributed online gradient tracking."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class GradientTracking(Algorithm):
    """Each learner follows s, its running estimate of the network's mean gradient.

        s ← W (s + ∇fₜ(x) − last round's gradient),   x ← W (x − η s)

    It follows Zhang, Ravier, Tarokh and Zavlanos, "Distributed Online Convex Optimization with
    Improved Dynamic Regret", and Lu et al. (2019). It is a variant: x − η s is a mirror step, so
    that a set can constrain it. It is checked against tvopt's `aug_dgm`, not against those papers'
    text.
    """

    accumulates_faults: ClassVar[bool] = True

    def step_damping(self) -> int:
        return 2  # a gradient is mixed twice before it moves a decision

    def step_ceiling(self, network: "MixingFacts") -> float:
        # The tracker lags by about 1 / gap, and a W that rotates turns that lag into growth.
        return 1.0 if network.symmetric else (1 - network.sigma2) ** 2

    def round(self, state: State, local: Local, net: Net) -> Round:
        g = local.gradient(state["x"])
        s = g
        if "tracker" in state:
            s = state["tracker"] + g - state["gradient"]
            s = yield net.mix(s, overwrite=True, name="tracker")
        x = yield net.mix(local.mirror_step(state["x"], s), overwrite=True, name="x")
        return {"x": local.project(x), "tracker": s, "gradient": g}
