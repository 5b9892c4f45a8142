"""Learners that are not meant to agree, ranked by an error of the problem's own.

Three clusters each estimate a parameter of their own from noisy linear readings. A learner gains
by averaging with its cluster, and loses by averaging with everyone.

python examples/multitask.py OUT
"""

import sys
from dataclasses import dataclass

import numpy as np

import raydomd


@dataclass(frozen=True)
class Clusters(raydomd.Problem):
    apart: float = 0.1  # how far the clusters' parameters lie from their centre
    noise: float = 0.3
    dimension, objective = 2, "personal"

    def cluster(self, learners):
        return 3 * np.asarray(learners) // self.learner_count

    def truth(self, learners):
        angles = 2 * np.pi / 3 * self.cluster(learners)
        return 0.5 + self.apart * np.column_stack([np.cos(angles), np.sin(angles)])

    def reading(self, t, learners, x):
        inputs = self.normal("inputs", t, learners, 2)
        misses = np.vecdot(inputs, x - self.truth(learners))
        return inputs, misses - self.noise * self.normal("noise", t, learners)

    def value(self, t, learners, x):
        return 0.5 * self.reading(t, learners, x)[1] ** 2

    def gradient(self, t, learners, x):
        inputs, misses = self.reading(t, learners, x)
        return inputs * misses[:, None]

    def minimiser(self, t):
        return self.truth(np.arange(self.learner_count))


class Deviation(raydomd.Metric):
    title, over_rounds = "Mean squared deviation", "late"

    def of_learners(self, state, local):
        return np.square(state["x"][..., 0] - local.problem.truth(local.learners)).sum(axis=1)


class WithinClusters(raydomd.Algorithm):
    """Diffusion LMS, in which a learner averages only with the neighbours in its cluster."""

    def round(self, state, local, net):
        x = local.mirror_step(state["x"], local.gradient(state["x"]))
        cluster = local.problem.cluster
        is_alike = cluster(net.neighbours) == cluster(local.learners)[:, None]
        heard, arrived = yield net.exchange(
            np.repeat(x[:, None], is_alike.shape[1], axis=1), send=is_alike, per_link=True
        )
        return {"x": (x + heard.sum(axis=1)) / (1 + arrived.sum(axis=1))[:, None, None]}


if __name__ == "__main__":
    experiment = {
        "rounds": 500,
        "seeds": [0, 1, 2],
        "problem": {"name": Clusters},
        "geometry": {"set": "none"},
        "network": {"learners": 12, "graph": "exponential"},
        "metrics": {"add": [Deviation], "rank_by": "deviation", "comparator": "given"},
        "algorithms": [
            {"name": name, "step": "tune"} for name in (WithinClusters, "alone", "domd")
        ],
    }
    raydomd.run(experiment, out=sys.argv[1])
