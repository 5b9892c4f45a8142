"""Relaxed ADMM, with a variable on each link."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Gt, Lt

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Admm(Algorithm):
    """Each learner minimises its whole loss, drawn towards a variable on each of its links.

        xᵢ ← argmin fᵢ(x) − ⟨Σⱼ zᵢⱼ, x⟩ + (ρdᵢ/2)‖x‖²,   zᵢⱼ ← (1 − α) zᵢⱼ + α (2ρxⱼ − zⱼᵢ)

    ρ is 1/η and α is `relaxation`. A lost message leaves its zᵢⱼ as it is, which keeps the method
    exact. The state holds z/ρ, from the first decision on. W's values play no part. It follows
    Bastianello, Carli, Schenato and Todescato, and is checked against tvopt's `admm`.
    """

    relaxation: Annotated[float, Gt(0), Lt(1)] = 0.5
    """α, the weight of the new value of a link's variable."""

    def needs(self) -> set[Need]:
        return {"euclidean", "fixed-graph", "two-way", "positive-step"}

    def step_damping(self) -> int:
        return 0

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        return {"x": x, "z": np.repeat(x[:, None], net.neighbours.shape[1], axis=1)}

    def round(self, state: State, local: Local, net: Net) -> Round:
        z, is_link = state["z"], (net.neighbours >= 0)[..., None, None]
        degrees = is_link.sum(axis=1).astype(z.dtype)
        centre = np.where(degrees > 0, (z * is_link).sum(axis=1) / degrees.clip(1), state["x"])
        x = local.loss_prox(centre, degrees.clip(1) / local.step, state["x"])
        heard, arrived = yield net.exchange(2 * x[:, None] - z, per_link=True, name="z")
        return {
            "x": x,
            "z": np.where(arrived[..., None, None], z + self.relaxation * (heard - z), z),
        }
