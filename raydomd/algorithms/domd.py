"""Distributed online mirror descent."""

from dataclasses import dataclass

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class Domd(Algorithm):
    """Mirror descent that averages decisions once, and follows each learner's own gradient.

        y = W x,   x ← argmin ⟨x, ∇fᵢ(xᵢ)⟩ + D(x, y) / η

    It follows Shahrampour and Jadbabaie, "Distributed Online Optimization in Dynamic Environments
    Using Mirror Descent". It is checked against tvopt's `dpgm` and a separate implementation.
    """

    def round(self, state: State, local: Local, net: Net) -> Round:
        g = local.gradient(state["x"])
        y = yield net.mix(state["x"], overwrite=True, name="x")
        return {"x": local.mirror_step(y, g, overwrite=True)}
