"""Gradient tracking on directed graphs."""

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
class PushDiging(Algorithm):
    """Push-sum with a tracker s of the mean gradient, which makes a constant step exact.

        s ← s + change in ∇f,   (u, m, s) ← W (m x − η s, m, s),   x ← P(u / m)

    It follows Nedić, Olshevsky and Shi, in the form of BlueFog's example. As in `push-sum`, u is
    rebuilt from the projected decisions. It is checked against its formulas and the exact optimum.
    """

    accumulates_faults = True

    def needs(self) -> set[Need]:
        return {"column-stochastic", "euclidean"}

    def step_damping(self) -> int:
        return 2

    def step_ceiling(self, network: "MixingFacts") -> float:
        return 1.0 if network.symmetric else (1 - network.sigma2) ** 2

    def start(self, x: Array) -> State:
        mass, zeros = np.ones((len(x), 1, 1), x.dtype), np.zeros_like(x)
        return {"x": x, "mass": mass, "mixed_tracker": zeros, "gradient": zeros}

    def round(self, state: State, local: Local, net: Net) -> Round:
        g, m = local.gradient(state["x"]), state["mass"]
        s = state["mixed_tracker"] + g - state["gradient"]
        u = m * state["x"] - local.step * s
        u, m, s = yield net.mix((u, m, s), overwrite=True, name="value")
        return {"x": local.project(u / m), "mass": m, "mixed_tracker": s, "gradient": g}
