"""python examples/gallery/coupled.py OUT"""

import sys
from dataclasses import dataclass

import numpy as np
from matplotlib import pyplot

import raydomd


@dataclass(frozen=True)
class SharedResources(raydomd.Problem):
    scarce: bool = False
    dimension, coupled, convexity, smoothness = 6, True, 60.0, 60.0

    def ideal(self, t, learners):
        return 2.5 + np.sin(6 * learners[:, None] + np.arange(6) + 0.001 * t)

    def value(self, t, learners, x):
        prices = np.floor(11 * self.uniform("prices", t, learners, 6))
        misses = x - self.ideal(t, learners) - prices / 60
        return np.vecdot(prices, x) + 30 * np.vecdot(misses, misses)

    def gradient(self, t, learners, x):
        return 60 * (x - self.ideal(t, learners))

    def jacobian(self, t, learners, x):  # what a unit of each good uses of five resources
        return np.floor(11 * self.uniform("usage", 0 if self.scarce else t, learners, 5, 6)) - 5

    def constraints(self, t, learners, x):
        beyond = (x - self.ideal(t, learners))[:, None]
        return np.vecdot(self.jacobian(t, learners, x), beyond) + (5 if self.scarce else 0)


tuned = {"step": "tune", "step_schedule": "inverse-sqrt"}
experiment = {
    "rounds": 300,
    "seeds": [0, 1, 2, 3, 4],
    "problem": {"name": SharedResources},
    "geometry": {"lower": 0, "upper": 5},
    "network": {"learners": 50, "graph": "erdos-renyi", "probability": 0.2, "schedule": "fresh"},
    "metrics": {"evaluation": "exact"},
    "algorithms": [{"name": name} | tuned for name in ("primal-dual", "alone")],
    "sweep": {"problem.scarce": [False, True]},
}
study = raydomd.run(experiment, sys.argv[1])

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
study.where(scarce=True).plot("regret", left)
study.where(scarce=True).plot("hard_violation", right)
figure.savefig(f"{sys.argv[1]}/figure.png")
