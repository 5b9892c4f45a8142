"""Wan, Tu, Zhang (ICML 2020): D-BOCG against D-OCG (Zhang et al. 2017) on a trace-norm ball."""

from dataclasses import dataclass

import numpy as np

import raydomd

T, L = 900, 30


@dataclass(frozen=True)
class TraceBall(raydomd.FeasibleSet):
    radius: float = 50.0

    def project(self, points):  # never used by these two algorithms, but required
        u, s, vt = np.linalg.svd(points, full_matrices=False)
        shift = ((s.cumsum(1) - self.radius) / np.arange(1, s.shape[1] + 1)).max(1, keepdims=True)
        return u * np.maximum(s - np.maximum(shift, 0), 0)[:, None] @ vt

    def lowest(self, direction):
        u, _, vt = np.linalg.svd(direction, full_matrices=False)
        return -self.radius * u[:, :, :1] * vt[:, :1]


@dataclass(frozen=True, kw_only=True)
class Bocg(raydomd.Algorithm):
    def start(self, x):
        return {"x": x, "z": 0 * x, "g": 0 * x}

    def round(self, state, local, net):
        x, z, g = state["x"], state["z"], state["g"] + local.gradient(state["x"])
        if local.t % L:
            return {"x": x, "z": z, "g": g}
        for _ in range(L):
            slope = local.step * z + 2 * x
            d = local.linear_minimiser(slope) - x
            x = (
                x
                + np.clip(-(slope * d).sum((1, 2)) / (2 * (d * d).sum((1, 2)) + 1e-300), 0, 1)[
                    :, None, None
                ]
                * d
            )
        return {"x": x, "z": (yield net.mix(z)) + g, "g": 0 * g}


experiment = {
    "rounds": T,
    "data": {
        "name": "digits",
        "scale": "max-abs",
        "batch": 1,
        "partition": "round-robin",
        "shuffle": False,
    },
    "loss": {"name": "softmax"},
    "geometry": {"set": TraceBall},
    "network": {"learners": 9, "graph": "ring", "weights": "max-degree"},
    "metrics": {"comparator": "none", "evaluation": "local", "add": ["worst-loss"]},
    "algorithms": [
        {"name": Bocg, "step": 10 * T**-0.75},
        {"name": "frank-wolfe", "step": 100 * T**-0.75},
    ],
}
