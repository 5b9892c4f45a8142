"""Messages that are sent only after a change."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class EventTriggered(Algorithm):
    """DOMD in which a learner sends only when it has moved τ₀/tᵃ from what it last sent, x̂.

        x ← P(x + (W − I) x̂ − η ∇f(x))

    τ₀ is `threshold` and a is `decay`. Each learner keeps its neighbours' x̂ as it last heard them.
    It follows Cao and Başar (2021) from memory, and is not checked against their text. At threshold
    0 it is checked against `domd`.
    """

    threshold: Annotated[float, Ge(0)] = 0.1
    """τ₀, how far a learner must have moved before it sends in round 1."""
    decay: Annotated[float, Ge(0)] = 0.5
    """a, the power of t by which the threshold shrinks."""

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "euclidean", "fixed-graph"}

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        copies = np.repeat(x[:, None], net.neighbours.shape[1], axis=1)
        return {"x": x, "said": x.copy(), "copy": net.compress(x.copy()), "heard": copies}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x = state["x"]
        moved = np.linalg.norm(x - state["said"], axis=(1, 2))
        speaks = (moved >= self.threshold * local.t**-self.decay) | (local.t == 1)
        message = net.compress(x)  # once, since a second time may draw another
        news, arrived = yield net.exchange(message, send=speaks, compressed=True, name="x")
        said = np.where(speaks[:, None, None], x, state["said"])
        copy = np.where(speaks[:, None, None], message, state["copy"])
        heard = np.where(arrived[..., None, None], news, state["heard"])
        y = x + np.einsum("ld,ldfo->lfo", net.weights, heard - copy[:, None])
        x = local.mirror_step(y, local.gradient(x))
        return {"x": x, "said": said, "copy": copy, "heard": heard}
