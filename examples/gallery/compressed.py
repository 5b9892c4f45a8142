"""python examples/gallery/compressed.py OUT"""

import sys
from dataclasses import dataclass

import numpy as np
from matplotlib import pyplot
from scipy.special import expit
from sklearn.datasets import load_digits

import raydomd

pixels, digits = load_digits(return_X_y=True)
SIGNED = np.where(digits < 5, -1, 1)[:, None] * pixels / 16  # each row times its label
TEST, SHARDS = SIGNED[1500:], SIGNED[np.argsort(digits[:1500], stable=True)].reshape(10, 150, 64)


class PenalisedLogistic(raydomd.Problem):
    dimension, convex = 64, False

    def batch(self, t, learners):
        return SHARDS[learners[:, None], (150 * self.uniform("rows", t, learners, 100)).astype(int)]

    def value(self, t, learners, x):
        margins = np.vecdot(self.batch(t, learners), x[:, None])
        return np.logaddexp(0, -margins).mean(axis=1) + 0.05 * (x**2 / (1 + x**2)).sum(axis=1)

    def gradient(self, t, learners, x):
        rows = self.batch(t, learners)
        slopes = -expit(-np.vecdot(rows, x[:, None]))
        return (slopes[..., None] * rows).mean(axis=1) + 0.1 * x / (1 + x**2) ** 2

    def figures(self, t, learners, x):
        return {"test_error": (1 - np.sign(x @ TEST.T)).mean(axis=1) / 2}


@dataclass(frozen=True, kw_only=True)
class Beer(raydomd.Algorithm):
    """Gradient tracking on public copies, which compressed changes keep up to date."""

    gossip_step: float = 0.5

    def needs(self):
        return {"doubly-stochastic", "fixed-graph", "reliable-links", "euclidean"}

    def start(self, x):
        names = "tracker", "gradient", "public_x", "public_tracker", "pull_x", "pull_tracker"
        return {"x": x} | {name: np.zeros_like(x) for name in names}

    def round(self, state, local, net):
        new = {"gradient": local.gradient(state["x"])}
        change = new["gradient"] - state["gradient"]
        new["tracker"] = state["tracker"] + self.gossip_step * state["pull_tracker"] + change
        drawn = state["x"] + self.gossip_step * state["pull_x"]
        new["x"] = local.mirror_step(drawn, new["tracker"])
        for name in ("x", "tracker"):
            sent = net.compress(new[name] - state[f"public_{name}"])
            mixed = yield net.mix(sent, compressed=True, name=name)
            new[f"public_{name}"] = state[f"public_{name}"] + sent
            new[f"pull_{name}"] = state[f"pull_{name}"] + mixed - sent  # (W − I) times the copies
        return new


quantised = {"compressor": {"name": "qsgd", "bits": 5}, "gossip_step": 0.5, "step": "tune"}
experiment = {
    "rounds": 200,
    "seeds": [0, 1, 2, 3, 4],
    "problem": {"name": PenalisedLogistic},
    "geometry": {"set": "none"},
    "network": {"learners": 10, "graph": "ring"},
    "metrics": {"rank_by": "gradient_norm"},
    "algorithms": [
        {"name": Beer, "label": "BEER"} | quantised,
        {"name": "choco"} | quantised,
        {"name": "domd", "step": "tune"},
        {"name": "gradient-tracking", "step": "tune"},
    ],
}
study = raydomd.run(experiment, sys.argv[1])

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
study.plot("gradient_norm_by_bytes", left)
study.plot("test_error_by_bytes", right)
figure.savefig(f"{sys.argv[1]}/figure.png")
