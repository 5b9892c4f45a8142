"""Several steps between messages, with or without momentum."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from annotated_types import Ge, Lt

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class LocalSteps(Algorithm):
    """H steps on the round's own loss, and then one mixing.

        none:          y ← P(y − η g)
        heavy-ball:    m ← βm + (1 − β) g,   y ← P(y − η m)
        quasi-global:  y ← P(y − η (βm + g)),   and after mixing m ← μm + (1 − μ)(x − x')/ηH

    Here g = ∇f(y) and x' = Wy. H is `local_steps`, β is `beta` and μ is `mu`. It follows Lin,
    Karimireddy, Stich and Jaggi, "Quasi-Global Momentum", which has H = 1. It is checked against
    `torch.optim.SGD`.
    """

    local_steps: Annotated[int, Ge(1)] = 1
    """H, the number of steps, which are all on the round's own batch."""
    momentum: Literal["none", "heavy-ball", "quasi-global"] = "none"
    """The kind of momentum."""
    beta: Annotated[float, Ge(0), Lt(1)] = 0.9
    """β, the weight of the momentum in a step."""
    mu: Annotated[float, Ge(0), Lt(1)] = 0.9
    """μ, the decay of the quasi-global momentum."""

    def needs(self) -> set[Need]:
        if self.momentum == "quasi-global":
            return {"doubly-stochastic", "euclidean", "positive-step"}
        return {"doubly-stochastic"}

    def step_ceiling(self, network: "MixingFacts") -> float:
        if self.momentum == "none":
            return super().step_ceiling(network)
        if self.momentum == "quasi-global" and network.symmetric:
            # It feeds on the mixing's own swing. With 2 in place of 4, no step at all is stable.
            least = network.least_eigenvalue
            if (1 + least) * (1 + self.mu) + 4 * (1 - self.mu) * self.beta * least <= 0:
                return 0.0
        # Momentum can resonate with complex eigenvalues, and with H stale steps.
        return (1 - self.beta) / self.local_steps if network.symmetric else 0.0

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        m = np.zeros_like(local.geometry.weights(x))
        return {"x": x} if self.momentum == "none" else {"x": x, "m": m}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x = y = state["x"]
        m = state.get("m", x)
        for _ in range(self.local_steps):
            g = local.gradient(y)
            if self.momentum == "heavy-ball":
                g = m = self.beta * m + (1 - self.beta) * g
            elif self.momentum == "quasi-global":
                g = self.beta * m + g
            y = local.mirror_step(y, g)
        y = local.project((yield net.mix(y, overwrite=True, name="y")))
        if self.momentum == "quasi-global":
            m = self.mu * m + (1 - self.mu) * (x - y) / (local.step * self.local_steps)
        return {"x": y} if self.momentum == "none" else {"x": y, "m": m}
