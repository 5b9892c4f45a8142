"""Ortega and Jafarkhani (2025): decentralised coin betting (DECO) against DGD at seven steps."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

import raydomd


class Regression(raydomd.Problem):
    dimension = 10

    def minimiser(self, t):
        return self.normal("truth", 0, np.zeros(1, int), 10)[0]

    def miss(self, t, learners, x):  # "0 * learners": one draw that all learners share
        a = self.normal("base", t, 0 * learners, 10) + 2 * self.normal("origin", 0, learners, 10)
        a /= np.linalg.norm(a, axis=1, keepdims=True)
        return a, np.vecdot(a, x - self.minimiser(t)) - 0.1 * self.normal("noise", t, learners)

    def value(self, t, learners, x):
        return abs(self.miss(t, learners, x)[1])

    def gradient(self, t, learners, x):
        a, miss = self.miss(t, learners, x)
        return a * np.sign(miss)[:, None]


@dataclass(frozen=True, kw_only=True)
class Deco(raydomd.Algorithm):
    version: int = 1
    has_step = False

    def start(self, x):
        return {"x": x, "G": 0 * x, "wealth": np.ones((len(x), 1, 1))}

    def round(self, state, local, net):
        t, g = local.t, local.gradient(state["x"])
        G, wealth = yield net.mix(
            (state["G"] - g, state["wealth"] - (g * state["x"]).sum(1, keepdims=True))
        )
        size = np.linalg.norm(G, axis=1, keepdims=True)
        potential = np.exp(t * np.log(2) + betaln((t + 1 + size) / 2, (t + 1 - size) / 2)) / np.pi
        return {
            "x": G / (t + 1) * (wealth if self.version == 1 else potential),
            "G": G,
            "wealth": wealth,
        }


experiment = {
    "rounds": 300,
    "problem": {"name": Regression},
    "geometry": {"set": "none"},
    "network": {"learners": 20, "graph": "ring"},
    "metrics": {"comparator": "none", "evaluation": "exact"},
    "algorithms": [
        {"name": Deco, "label": "DECO-i"},
        {"name": Deco, "label": "DECO-ii", "version": 2},
        {"name": "local-steps", "label": "DGD", "step_schedule": "inverse-sqrt"},
    ],
    "sweep": {"algorithms.DGD.step": np.logspace(-3, 3, 7).tolist()},
}
