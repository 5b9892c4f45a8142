"""Distributed online conditional gradient."""

import math
from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.dual_averaging import mix_with_anchor
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class FrankWolfe(Algorithm):
    """A projection-free method, with one linear minimisation over the set in each round.

        v = argmin ⟨ηz + 2(x − x₁), v⟩,   x ← x + (v − x)/√t,   z ← Wz + ∇f(x)

    This is D-OCG of Zhang, Zhao, Zhu, Hoi and Zhang (2017), as Meunier and Hendrickx model it.
    Where the first decisions x₁ differ, they are mixed with z. Its linear step is checked against
    CVXPY.
    """

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "euclidean"}

    def start(self, x: Array) -> State:
        return {"x": x, "first": x.copy(), "z": np.zeros_like(x)}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x, first, z = state["x"], state["first"], state["z"]
        v = local.linear_minimiser(local.step * z + 2 * (x - first))
        z, first = yield from mix_with_anchor(z, "z", state, local, net)
        z += local.gradient(x)
        return {"x": x + (v - x) / math.sqrt(local.t), "first": first, "z": z}
