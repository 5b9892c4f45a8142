"""A distributed primal-dual method for coupled constraints."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class PrimalDual(Algorithm):
    """Each learner keeps its own decision, and only the constraints' prices q travel.

        z = Wq,   x' = argmin ⟨x', ∇f(x) + Jᵀz⟩ + D(x', x) / η
        q ← [z + η (c(x) + J (x' − x) − βz)]₊

    β is `damping` / √t. Theory takes η = 1/√t, which is step = 1 with the schedule "inverse-sqrt".
    It follows Yi, Li, Xie and Johansson (2020) from memory. It is checked against a separate
    implementation's figures.
    """

    damping: Annotated[float, Ge(0)] = 1.0
    """The factor in β, the rate at which the prices decay."""
    _lacks_safe_step: ClassVar[str] = "the constraints' curvature is not known"

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "coupled-constraints"}

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        return {"x": x, "q": np.zeros((len(x), local.losses.constraint_count), x.dtype)}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x, jacobian = state["x"], local.jacobian(state["x"])
        z = yield net.mix(state["q"], overwrite=True, name="q")
        moved = local.mirror_step(x, local.gradient(x) + np.einsum("lm,lmfo->lfo", z, jacobian))
        change = np.einsum("lmfo,lfo->lm", jacobian, local.geometry.weights(moved - x))
        excess = local.constraints(x) + change - self.damping / math.sqrt(local.t) * z
        step = np.asarray(local.step, x.dtype).reshape(-1, 1)
        return {"x": moved, "q": np.maximum(z + step * excess, 0)}
