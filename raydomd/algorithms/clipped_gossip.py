"""Gossip that no neighbour can pull far."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Gt

from raydomd.algorithms.algorithm import Algorithm, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class ClippedGossip(Algorithm):
    """A local step, and then mixing in which each neighbour's pull is cut to the length τ.

        y = step(x, ∇f(x)),   xᵢ ← P(yᵢ + Σⱼ wᵢⱼ (yⱼ − yᵢ) min(1, τ / ‖yⱼ − yᵢ‖))

    τ is `clip`. It follows He, Karimireddy and Jaggi, "Byzantine-Robust Decentralized Learning via
    ClippedGossip", without their momentum. It is checked against its formula.
    """

    clip: Annotated[float, Gt(0)] = 0.1
    """τ, which should be about the distance between two honest learners."""

    def round(self, state: State, local: Local, net: Net) -> Round:
        y = local.mirror_step(state["x"], local.gradient(state["x"]))
        said = net.compress(y)
        heard, arrived = yield net.exchange(said, compressed=True, name="y")
        pulls = heard - said[:, None]
        lengths = np.linalg.norm(pulls, axis=(2, 3))
        shares = arrived * net.weights * self.clip / np.maximum(lengths, self.clip)
        return {"x": local.project(y + np.einsum("ld,ldfo->lfo", shares, pulls))}
