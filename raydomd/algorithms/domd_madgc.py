"""Mirror descent with multiple averaging of decisions and gradients."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.chebyshev import chebyshev_mix
from raydomd.algorithms.consensus_steps import ConsensusSteps, count_steps
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Mix, Net
from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class DomdMadgc(Algorithm):
    """Mirror descent that averages both decisions and gradients K times per round.

        y = Wᴷ x,   g = Wᴷ ∇f(y),   x ← argmin ⟨x, g⟩ + D(x, y) / η

    K is `consensus_steps` and η is `step`. This is Algorithm 1 of Eshraghi and Liang, "Improving
    Dynamic Regret in Distributed Online Mirror Descent Using Primal and Dual Information". It is
    checked against the paper and a separate implementation.

    Two options go beyond the paper: `averages` leaves out one of the two averagings, and `mixing =
    "chebyshev"` replaces Wᴷ with a polynomial of W that needs far fewer steps.
    """

    consensus_steps: ConsensusSteps = "log"
    """K, the number of consensus steps per round. `"log"` is ⌈−2 ln t / ln σ₂⌉, which is 0 in round
    1 and at least 1 afterwards.
    """
    averages: Literal["both", "decisions", "gradients"] = "both"
    """Which of the two quantities are averaged."""
    mixing: Literal["plain", "chebyshev"] = "plain"
    """Whether the K steps are plain, or accelerated by a Chebyshev polynomial."""

    def needs(self) -> set[Need]:
        if self.mixing == "chebyshev":
            return {"doubly-stochastic", "symmetric", "reliable-links", "exact-messages"}
        return {"doubly-stochastic"}

    def needs_common_start(self) -> bool:
        return self.averages == "gradients"

    def step_damping(self) -> int:
        return 0 if self.consensus_steps == "log" else 1

    def step_ceiling(self, network: "MixingFacts") -> float:
        k, is_chebyshev = self.consensus_steps, self.mixing == "chebyshev"
        if k in ("log", 0) or network.sigma2 < 1e-12:
            return 1.0
        assert isinstance(k, int)
        if self.averages == "gradients":
            # Nothing draws the decisions together, so a negative eigenvalue drives them apart.
            is_positive = network.symmetric and (k % 2 == 0 or network.least_eigenvalue > -1e-12)
            return float(is_positive and not (is_chebyshev and k > 1))
        if is_chebyshev and k > 1 and self.averages == "both":
            # The polynomial dips to −q, however positive W is. Stable is below (1 − q) / q².
            q = 1 / math.cosh(min(k * math.acosh(1 / network.sigma2), 50))
            return (1 - q) / (2 * q * q)
        return super().step_ceiling(network)

    def steps(self, t: int, sigma2: float) -> int:
        return count_steps(self.consensus_steps, t, sigma2, self.mixing == "chebyshev")

    def round(self, state: State, local: Local, net: Net) -> Round:
        y = state["x"]
        if self.averages != "gradients":
            y = yield from self._averaged(y, "x", net)
        if self.mixing == "chebyshev":  # its negative weights can carry y out of the set
            y = local.project(y)
        g = local.gradient(y)
        if self.averages != "decisions":
            g = yield from self._averaged(g, "gradient", net)
        return {"x": local.mirror_step(y, g, overwrite=True)}

    def _averaged(self, values: Array, name: str, net: Net) -> Generator[Mix, Array, Array]:
        if self.mixing == "chebyshev":
            return (yield from chebyshev_mix(values, net))
        return (yield net.mix(values, net.steps, overwrite=True, name=name))
