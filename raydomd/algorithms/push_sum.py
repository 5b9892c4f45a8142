"""Subgradient-push on directed graphs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.mixing_facts import MixingFacts


@dataclass(frozen=True, kw_only=True)
class PushSum(Algorithm):
    """On one-way links, a mixed mass undoes the bias of weights whose columns alone sum to 1.

        v = W (m x − η ∇f(x)),   m ← W m,   x ← P(v / m)

    It follows Akbari, Gharesifard and Linder, "Distributed Online Convex Optimization on
    Time-Varying Directed Graphs". It is a variant: the projection P keeps decisions in the set, and
    the value is rebuilt from them, so that it cannot wind up outside. It is checked against a
    public implementation of gradient-push, not against that paper's text.
    """

    def needs(self) -> set[Need]:
        return {"column-stochastic", "euclidean"}

    def step_ceiling(self, network: "MixingFacts") -> float:
        return network.least_mass  # a learner's own step is η / m

    def start(self, x: Array) -> State:
        return {"x": x, "mass": np.ones((len(x), 1, 1), x.dtype)}

    def round(self, state: State, local: Local, net: Net) -> Round:
        v = state["mass"] * state["x"] - local.step * local.gradient(state["x"])
        v, m = yield net.mix((v, state["mass"]), overwrite=True, name="value")
        return {"x": local.project(v / m), "mass": m}
