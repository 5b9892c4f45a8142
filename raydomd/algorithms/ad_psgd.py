"""Asynchronous decentralised parallel SGD."""

from dataclasses import dataclass

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.local import Local
from raydomd.algorithms.pairwise import Pairwise
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class AdPsgd(Pairwise):
    """When a learner fires, it averages with a neighbour and takes a step.

        a = (xᵢ + xⱼ) / 2,   xⱼ ← a,   xᵢ ← argmin ⟨x, ∇fᵢ(x̂ᵢ)⟩ + D(x, a) / η

    x̂ᵢ is its decision after its previous firing, where it began to compute that gradient. With η =
    0 it is Boyd et al.'s randomised gossip. That and Lian et al.'s AD-PSGD are both recalled. It is
    checked against a plain loop over the firings.
    """

    def start(self, x: Array) -> State:
        return {"x": x, "read": x.copy()}

    def fire(self, state: State, heard: State, local: Local) -> tuple[State, State]:
        mean = (state["x"] + heard["x"]) / 2
        x = local.mirror_step(mean, local.gradient(state["read"]))
        return {"x": x, "read": x}, {"x": mean}
