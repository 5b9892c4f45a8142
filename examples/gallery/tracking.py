"""python examples/gallery/tracking.py OUT"""

import sys
from dataclasses import dataclass

import numpy as np
from matplotlib import pyplot

import raydomd

ROUNDS, TICK = 1000, 0.1
# The state is the position and the velocity along each of two axes.
MOTION = np.kron(np.eye(2), [[1, TICK], [0, 1]])
JOLTS = np.kron(np.eye(2), [[TICK**3 / 3, TICK**2 / 2], [TICK**2 / 2, TICK]])


@dataclass(frozen=True)
class Target(raydomd.Problem):
    variance: float = 0.5
    dimension = 4

    def __post_init__(self):
        random, path = np.random.default_rng(self.seed), [np.array([0.0, 1, 0, 1])]
        for jolt in random.multivariate_normal(np.zeros(4), self.variance * JOLTS, ROUNDS):
            path.append(MOTION @ path[-1] + jolt)
        object.__setattr__(self, "path", path)

    def minimiser(self, t):
        return self.path[t]

    def gradient(self, t, learners, x):  # a sensor reads one coordinate, with uniform noise
        readings = self.path[t] + 2 * self.uniform("noise", t, learners, 1) - 1
        return np.eye(4)[learners % 4] * (x - readings)

    def value(self, t, learners, x):
        return 0.5 * np.square(self.gradient(t, learners, x)).sum(axis=1)


experiment = {
    "rounds": ROUNDS,
    "seeds": [0, 1, 2, 3, 4],
    "problem": {"name": Target},
    "geometry": {"set": "none"},
    "network": {"learners": 25, "graph": "grid"},
    "metrics": {"comparator": "given", "follow": [0, 12]},
    "algorithms": [{"name": "domd-dynamics", "dynamics": MOTION, "step": 0.5}],
    "sweep": {"problem.variance": [0.25, 0.5, 0.75, 1.0]},
}
study = raydomd.run(experiment, sys.argv[1])

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
study.plot("regret", left)
study.member(variance=0.5, seed=0).plot("trajectories", right, coordinates=[1])
figure.savefig(f"{sys.argv[1]}/figure.png")
