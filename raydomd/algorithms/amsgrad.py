"""Decentralised AMSGrad."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Lt

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array

LEAST_SCALE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Amsgrad(Algorithm):
    """Adaptive steps, whose scale s the learners agree on by tracking it.

        m ← β₁m + (1 − β₁) g,   v ← β₂v + (1 − β₂) g²,   h' = max(h, v)
        x ← P(Wx − η m / √max(Ws, 10⁻⁶)),   s ← Ws + h' − h

    It follows Chen, Karimi, Zhao and Li, as EPFL's decentralized-learning-simulator states it. It
    is a variant: P is the geometry's own projection, which is not weighted by s. It is checked
    against its invariant and a known minimiser.
    """

    beta1: Annotated[float, Ge(0), Lt(1)] = 0.9
    """β₁, the decay of the first moment."""
    beta2: Annotated[float, Ge(0), Lt(1)] = 0.999
    """β₂, the decay of the second moment."""
    accumulates_faults: ClassVar[bool] = True
    _lacks_safe_step: ClassVar[str] = "its step is a distance, of which the curvature says nothing"

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        zeros = np.zeros_like(local.geometry.weights(x))
        least = zeros + LEAST_SCALE
        return {"x": x, "m": zeros, "v": zeros.copy(), "h": least, "s": least.copy()}

    def round(self, state: State, local: Local, net: Net) -> Round:
        g = local.gradient(state["x"])
        m = self.beta1 * state["m"] + (1 - self.beta1) * g
        v = self.beta2 * state["v"] + (1 - self.beta2) * g * g
        h = np.maximum(state["h"], v)
        y, s = yield net.mix((state["x"], state["s"]), overwrite=True, name="x")
        x = local.mirror_step(y, m / np.sqrt(np.maximum(s, LEAST_SCALE)), overwrite=True)
        return {"x": x, "m": m, "v": v, "h": h, "s": s + (h - state["h"])}
