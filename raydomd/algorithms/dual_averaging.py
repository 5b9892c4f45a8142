"""Distributed dual averaging."""

from dataclasses import dataclass

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class DualAveraging(Algorithm):
    """Learners mix their sums of gradients, z, and never their decisions.

        z ← W z + ∇f(x),   x ← argmin ⟨x, z⟩ + D(x, x₁) / η

    After Hosseini, Chapman and Mesbahi (2013). A variant: the decision is x itself, with no
    average over time. Checked against a public implementation of distributed dual averaging
    (flogleep/phd), not against that paper's text.
    """

    def start(self, x: Array) -> State:
        return {"x": x, "first": x.copy()}

    def round(self, state: State, local: Local, net: Net) -> Round:
        g = local.gradient(state["x"])
        z = yield net.mix(state.get("sum", 0 * g), overwrite=True, name="sum")
        z += g
        return {"x": local.mirror_step(state["first"], z), "first": state["first"], "sum": z}
