"""Distributed proximal online gradient descent."""

from dataclasses import dataclass

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.consensus_steps import ConsensusSteps, count_steps
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class Proximal(Algorithm):
    """A local gradient step, repeated consensus, and the proximal map of the ℓ1 term.

        x ← prox(Wᴷ (x − η ∇f(x)))

    It follows Dixit, Bedi and Rajawat, "Online Learning over Dynamic Graphs via Distributed
    Proximal Gradient Algorithm". It is a variant: all K steps fall within the round and use its
    graph, and K is DOMD-MADGC's. It is checked against tvopt's `fbs`, not against that paper's
    text.
    """

    consensus_steps: ConsensusSteps = "log"
    """K, as for `domd-madgc`."""

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "euclidean"}

    def step_damping(self) -> int:
        return 0

    def steps(self, t: int, sigma2: float) -> int:
        return count_steps(self.consensus_steps, t, sigma2)

    def round(self, state: State, local: Local, net: Net) -> Round:
        z = state["x"] - local.step * local.gradient(state["x"], with_l1=False)
        y = yield net.mix(z, net.steps, overwrite=True, name="x")
        return {"x": local.prox(y)}
