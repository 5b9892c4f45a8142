"""Users' parts that the first release ran, written in ways that no built-in is."""

import pickle

import numpy as np
import pytest
from helpers import TARGET, changed

import raydomd

ROWS = np.random.default_rng(0).normal(size=(200, 3))
SMALL = {"rounds": 10, "network": {"learners": 6}, "algorithms": [{"name": "domd", "step": 0.1}]}


class Clipped(raydomd.Geometry):
    def step(self, y, gradient, step, out):
        out[...] = y - step * np.clip(gradient, -0.1, 0.1)
        return self.feasible.project(out)


class CrossEntropy(raydomd.Loss):
    regression = False

    def value(self, scores, targets):
        chance, truth = 1 / (1 + np.exp(-scores)), (targets + 1) / 2
        return -truth * np.log(chance) - (1 - truth) * np.log(1 - chance)

    def slope(self, scores, targets):
        return 1 / (1 + np.exp(-scores)) - (targets + 1) / 2


class SummedHuber(raydomd.Loss):
    bend, separable = 1.0, "names that are the user's"

    def value(self, scores, targets):
        slopes = self.slope(scores, targets)
        return (slopes * (scores - targets - slopes / 2)).sum(axis=-1)

    def slope(self, scores, targets):
        return np.clip(scores - targets, -self.bend, self.bend)


@pytest.mark.parametrize(
    ("own", "built_in", "labels"),
    [
        (CrossEntropy, "logistic", ROWS[:, 0] > ROWS[:, 1] ** 2),
        (SummedHuber, "huber", ROWS[:, 0] ** 3),
    ],
)
def test_a_loss_has_the_regret_of_its_built_in_twin(own, built_in, labels):
    ours, theirs = (
        raydomd.run(SMALL | {"loss": {"name": name, "l2": 0.01}}, data=(ROWS, labels), quiet=True)
        for name in (own, built_in)
    )
    np.testing.assert_allclose(ours.metrics["regret"], theirs.metrics["regret"], 1e-6)


def test_a_geometry_gets_the_same_arguments_in_a_sweep():
    experiment = changed(TARGET, **SMALL, geometry={"mirror": Clipped})
    alone = raydomd.run(experiment, quiet=True)
    swept = raydomd.run(experiment | {"sweep": {"step": [0.1, 0.05]}}, quiet=True)
    assert swept.runs["0000"].metrics["regret"] == alone.metrics["regret"]
    with pytest.raises(raydomd.InputError, match="temporary folder"):
        pickle.dumps(alone)
