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

        s ← Ws + change in ∇f,   u = W (m x − η s),   m ← W m,   x ← P(u / m)

    After Nedić, Olshevsky and Shi, in the form of BlueFog's example. As in `push-sum`, u is rebuilt
    from the projected decisions.
    """

    accumulates_faults = True

    def needs(self) -> set[Need]:
        return {"euclidean"}

    def step_damping(self) -> int:
        return 2

    def step_ceiling(self, network: "MixingFacts") -> float:
        return 1.0 if network.symmetric else (1 - network.sigma2) ** 2

    def start(self, x: Array) -> State:
        mass = np.ones((len(x), 1, 1), x.dtype)
        return {"x": x, "mass": mass, "tracker": np.zeros_like(x), "gradient": np.zeros_like(x)}

    def round(self, state: State, local: Local, net: Net) -> Round:
        s, g = state["tracker"], local.gradient(state["x"])
        if local.t > 1:
            s = yield net.mix(s, overwrite=True, name="tracker")
        s = s + g - state["gradient"]
        u = yield net.mix(state["mass"] * state["x"] - local.step * s, overwrite=True, name="value")
        m = yield net.mix(state["mass"], overwrite=True, name="mass")
        return {"x": local.project(u / m), "mass": m, "tracker": s, "gradient": g}
