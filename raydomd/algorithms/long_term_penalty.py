"""Distributed online convex optimisation with long-term constraints."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from annotated_types import Ge

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net


@dataclass(frozen=True, kw_only=True)
class LongTermPenalty(Algorithm):
    """A gradient step with a quadratic penalty on broken constraints, and then one mixing.

        x ← P(W (x − η (∇f(x) + γ Jᵀ [c(x)]₊)))

    γ is `penalty`, by default √T. Theory takes η = 1 / (2mG²γ), where G bounds all gradients. This
    is DOCO-LTC, Algorithm 1 of Yuan, Proutiere and Shi. Their constraints are fixed and shared;
    using each round's own, after Yi et al., is recalled. It is checked against a closed form.
    """

    penalty: Annotated[float, Ge(0)] | None = None
    """γ, which is √T by default. An extended run keeps the value that it began with."""
    _lacks_safe_step: ClassVar[str] = "the constraints' curvature is not known"

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "euclidean", "local-constraints"}

    def _for_horizon(self, rounds: int) -> Self:
        return replace(self, penalty=math.sqrt(rounds)) if self.penalty is None else self

    def round(self, state: State, local: Local, net: Net) -> Round:
        x = state["x"]
        pressure = (self.penalty or 0.0) * np.maximum(local.constraints(x), 0)
        slope = local.gradient(x) + np.einsum("lm,lmfo->lfo", pressure, local.jacobian(x))
        y = yield net.mix(x - local.step * slope, overwrite=True, name="x")
        return {"x": local.project(y)}
