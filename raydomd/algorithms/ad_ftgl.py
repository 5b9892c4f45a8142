"""Accelerated decentralised follow the generalised leader."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from annotated_types import Ge

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.dual_averaging import mix_with_anchor
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class AdFtgl(Algorithm):
    """Dual averaging in blocks of B rounds, with one step of accelerated gossip a round.

        each round:      d ← d + ∇f(x),   (z, z⁻) ← ((1 + θ) Wz − θ z⁻, z)
        every B rounds:  x ← argmin ⟨x, z⟩ + D(x, x₁) / η,   z ← z + d,   z⁻ ← z⁻ + d,   d ← 0

    θ is 1 / (1 + √(1 − σ₂²)), and η is the paper's 1/2h. B is `block`, by default ⌈√2 ln √(14n) /
    ((√2 − 1) √(1 − σ₂))⌉. It follows Wan et al. (JMLR 2025), though B, h and the carrying over of
    z⁻ are recalled. It is a variant: it starts from x₁ in any geometry, and W may have negative
    eigenvalues, which their proof rules out. It is checked against its formulas and its invariant.
    """

    block: Annotated[int, Ge(1)] | None = None
    """B, the number of rounds between two changes of the decision."""
    accumulates_faults: ClassVar[bool] = True

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "symmetric", "fixed-graph"}

    def step_damping(self) -> int:
        return 0

    def step_ceiling(self, network: "MixingFacts") -> float:
        usual = _usual_block(network.schedule.pool[0].learners, network.sigma2)
        # A block's gradients act together, and a block late. A short one does not mix them.
        return 0.0 if (self.block or usual) < usual else 0.5 / (self.block or usual)

    def steps(self, t: int, sigma2: float) -> int:
        _usual_block(1, sigma2)
        return 1

    def start_with(self, x: Array, local: Local, net: Net) -> State:
        sums = {name: np.zeros_like(local.geometry.weights(x)) for name in ("z", "before", "d")}
        return {"x": x, "first": x.copy(), **sums}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x, before, theta = state["x"], state["z"], 1 / (1 + math.sqrt(1 - net.sigma2**2))
        d = state["d"] + local.gradient(x)
        mixed, first = yield from mix_with_anchor(before.copy(), "z", state, local, net)
        z = (1 + theta) * mixed - theta * state["before"]
        if local.t % (self.block or _usual_block(net.learner_count, net.sigma2)) == 0:
            x, z, before, d = local.mirror_step(first, z), z + d, before + d, np.zeros_like(d)
        return {"x": x, "first": first, "z": z, "before": before, "d": d}


def _usual_block(n: int, sigma2: float) -> int:
    if sigma2 >= 1:
        raise PairingError(
            "ad-ftgl needs σ₂ below 1, and this W is periodic or disconnected. Set "
            'network.weights = "lazy-metropolis", on a connected graph.'
        )
    return math.ceil(2**0.5 * math.log(14 * n) / 2 / ((2**0.5 - 1) * math.sqrt(1 - sigma2)))
