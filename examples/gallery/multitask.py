"""python examples/gallery/multitask.py OUT"""

import sys
from dataclasses import dataclass

import networkx as nx
import numpy as np
from matplotlib import pyplot

import raydomd


class Clusters(raydomd.Problem):
    dimension, objective = 2, "personal"
    cluster = np.repeat([0, 1, 2, 3], [3, 3, 2, 2])
    offsets = np.array([[0.0287, -0.005], [0.0234, 0.005], [-0.0335, 0.0029], [0.0224, 0.00347]])

    def minimiser(self, t):
        return np.array([0.5, -0.4]) + self.offsets[self.cluster]

    def reading(self, t, learners, x):
        inputs = self.normal("inputs", t, learners, 2)
        misses = np.vecdot(inputs, x - self.minimiser(t)[learners])
        return inputs, misses - 0.3 * self.normal("noise", t, learners)

    def value(self, t, learners, x):
        return 0.5 * self.reading(t, learners, x)[1] ** 2

    def gradient(self, t, learners, x):
        inputs, misses = self.reading(t, learners, x)
        return inputs * misses[:, None]


@dataclass(frozen=True, kw_only=True)
class Clustered(raydomd.Algorithm):
    pull: float = 0.1  # towards the neighbours in other clusters

    def round(self, state, local, net):
        cluster, x = local.problem.cluster, state["x"]
        is_alike = cluster[net.neighbours] == cluster[local.learners, None]
        heard, arrived = yield net.exchange(x)
        pulls, count = among(arrived & ~is_alike, heard - x[:, None])
        x = local.mirror_step(x, local.gradient(x) - self.pull * pulls / np.maximum(count, 1))
        heard, arrived = yield net.exchange(x)
        total, count = among(arrived & is_alike, heard)
        return {"x": (x + total) / (1 + count)}


def among(chosen, values):
    """The sum over the chosen neighbours, and their number."""
    return np.einsum("nd,nd...->n...", chosen, values), chosen.sum(axis=1)[:, None, None]


experiment = {
    "rounds": 500,
    "seeds": range(100),
    "problem": {"name": Clusters},
    "geometry": {"set": "none"},
    "metrics": {"comparator": "given", "rank_by": "squared_distance"},
    "algorithms": [{"name": name, "step": 0.02} for name in (Clustered, "alone", "domd")],
}
study = raydomd.run(experiment, sys.argv[1], network=nx.circulant_graph(10, [1, 2]))

figure, axes = pyplot.subplots(figsize=(6, 3.2), layout="constrained")
study.plot("squared_distance", axes)
figure.savefig(f"{sys.argv[1]}/figure.png")
