"""CHOCO: gossip that sends only compressed changes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Choco(Algorithm):
    """Neighbours keep a copy x̂ of each decision, and hear only a compressed change to it.

        x ← P(x − η ∇f(x) + γ (W x̂ − x̂)),   x̂ ← x̂ + Q(x − x̂)

    γ is `gossip_step`, and Q is the algorithm's compressor. This is Koloskova, Stich and Jaggi's
    CHOCO-SGD. It is a variant: the projection P keeps decisions in the set. It is checked against
    the authors' code (epfml/ChocoSGD).
    """

    gossip_step: Annotated[float, Interval(gt=0, le=1)] = 0.3
    """γ, which must be lower the more the messages are compressed."""

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "symmetric", "fixed-graph", "reliable-links", "euclidean"}

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        # The copies start at a point that all know, so W x̂ = x̂ needs no message.
        known = np.zeros_like(x) if local.starts_apart else x.copy()
        return self.start(x) | {"copy": known, "mixed_copy": known.copy()}

    def round(self, state: State, local: Local, net: Net) -> Round:
        pull = self.gossip_step * (state["mixed_copy"] - state["copy"])
        x = local.mirror_step(state["x"] + pull, local.gradient(state["x"]))
        change = net.compress(x - state["copy"])
        mixed = yield net.mix(change, compressed=True, name="change")
        return {"x": x, "copy": state["copy"] + change, "mixed_copy": state["mixed_copy"] + mixed}
