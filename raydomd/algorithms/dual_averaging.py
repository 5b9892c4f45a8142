"""Distributed dual averaging."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net, Request
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class DualAveraging(Algorithm):
    """Learners mix their sums of gradients, z, and never their decisions.

        z ← W z + ∇f(x),   x ← argmin ⟨x, z⟩ + D(x, x₁) / η

    It follows Hosseini, Chapman and Mesbahi (2013). It is a variant: the decision is x itself, with
    no average over time, and where the first decisions x₁ differ, they are mixed with z. It is
    checked against a public implementation (flogleep/phd), not against that paper's text.
    """

    def start(self, x: Array) -> State:
        return {"x": x, "first": x.copy()}

    def round(self, state: State, local: Local, net: Net) -> Round:
        g = local.gradient(state["x"])
        z, first = yield from mix_with_anchor(state.get("sum", 0 * g), "sum", state, local, net)
        z += g
        return {"x": local.mirror_step(first, z), "first": first, "sum": z}


def mix_with_anchor(
    z: Array, name: str, state: State, local: Local, net: Net
) -> Generator[Request, Any, tuple[Array, Array]]:
    """Wz, and the anchor x₁. Anchors that differ travel with z, or they would never agree."""
    if local.starts_apart:
        z, first = yield net.mix((z, state["first"]), overwrite=True, name=name)
        return z, first
    return (yield net.mix(z, overwrite=True, name=name)), state["first"]
