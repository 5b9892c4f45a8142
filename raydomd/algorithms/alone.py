"""Learners that never communicate."""

from dataclasses import dataclass

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class Alone(Algorithm):
    """Each learner runs mirror descent on its own losses, as a baseline without any messages.

        x ← argmin ⟨x', ∇fᵢ(x)⟩ + D(x', x) / η

    It is checked against a closed form.
    """

    def needs(self) -> set[Need]:
        return set()

    def step_damping(self) -> int:
        return 0

    def steps(self, t: int, sigma2: float) -> int:
        return 0

    def round(self, state: State, local: Local, net: Net) -> Round:
        yield from ()
        return {"x": local.mirror_step(state["x"], local.gradient(state["x"]), overwrite=True)}
