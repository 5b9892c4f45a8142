"""Sensors track a moving target from noisy ranges, and talk to those within radio reach.

python examples/track_from_ranges.py OUT
"""

import sys
from dataclasses import dataclass

import networkx as nx
import numpy as np

import raydomd

SENSORS = np.random.default_rng(0).uniform(-1, 1, (40, 2))


@dataclass(frozen=True)
class Ranges(raydomd.Problem):
    """½ (‖x − sensor‖ − range)². It is not convex, so the figure to watch is the miss."""

    noise: float = 0.05
    dimension, convex = 2, False

    def target(self, t):
        return 0.6 * np.array([np.cos(t / 60), np.sin(t / 30)])

    def errors(self, t, learners, x):
        ranges = np.linalg.norm(self.target(t) - SENSORS[learners], axis=1)
        ranges += self.noise * self.normal("range", t, learners)
        return np.linalg.norm(x - SENSORS[learners], axis=1) - ranges

    def value(self, t, learners, x):
        return 0.5 * self.errors(t, learners, x) ** 2

    def gradient(self, t, learners, x):
        away = x - SENSORS[learners]
        return (self.errors(t, learners, x) / np.linalg.norm(away, axis=1))[:, None] * away

    def figures(self, t, learners, x):
        return {"miss": np.linalg.norm(x - self.target(t), axis=1)}


if __name__ == "__main__":
    experiment = {
        "rounds": 400,
        "problem": {"name": Ranges},
        "geometry": {"set": "box", "radius": 1.0},
        "network": {"latency": 0.01, "bandwidth": 30e3},
        "metrics": {"follow": [0]},
        "algorithms": [
            {"label": "K = 5", "consensus_steps": 5, "step": "tune"},
            {"name": "gradient-tracking", "step": "tune"},
            {"name": "domd", "step": "tune"},
        ],
    }
    radio = nx.random_geometric_graph(len(SENSORS), 0.6, pos=dict(enumerate(SENSORS)))
    raydomd.run(experiment, sys.argv[1], network=radio)
