"""Bounds and a user's set, against CVXPY."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from helpers import TARGET, changed, column, trial_of, workload_of

import raydomd

RANDOM = np.random.default_rng(0)
DATA = RANDOM.normal(size=(16, 3)), 2 * RANDOM.normal(size=16)
ROWS = changed(TARGET, rounds=2, data={"batch": 2})


@dataclass
class HalfSpace(raydomd.FeasibleSet):
    """The weights sum to at least `least`."""

    least: float = 1.0

    def project(self, points):
        return (
            points + np.maximum(self.least - points.sum(axis=1, keepdims=True), 0) / points.shape[1]
        )


@dataclass
class Disc(raydomd.FeasibleSet):
    radius: float = 0.5

    def project(self, points):
        lengths = np.linalg.norm(points - 1, axis=1, keepdims=True)
        return 1 + (points - 1) * self.radius / np.maximum(lengths, self.radius)


SETS = [
    ({"lower": 0.1, "upper": [0.2, 0.5, 3.0]}, lambda w: [w >= 0.1, w <= np.array([0.2, 0.5, 3])]),
    ({"lower": 0, "upper": np.inf}, lambda w: [w >= 0]),
    ({"upper": -0.5, "radius": 1.0}, lambda w: [w <= -0.5, w >= -1]),
    ({"set": {"name": HalfSpace, "least": 2.0}}, lambda w: [cp.sum(w) >= 2]),
    ({"set": Disc}, lambda w: [cp.norm(w - 1) <= 0.5]),
    ({"set": Disc, "radius": 0.8}, lambda w: [cp.norm(w - 1) <= 0.8]),
]


@pytest.mark.parametrize("loss", [{}, {"l2": 0.1}, {"l1": 0.3}])
@pytest.mark.parametrize(("geometry", "constraints"), SETS)
def test_the_minimiser_and_the_decisions_keep_to_the_set(geometry, constraints, loss):
    experiment = changed(ROWS, geometry=geometry, loss=loss)
    if "l1" in loss and "set" in geometry:
        with pytest.raises(raydomd.InputError, match="needs a proximal map"):
            workload_of(experiment, DATA)
        return
    found, w = trial_of(experiment, DATA, blocks=2), cp.Variable(3)
    penalty = loss.get("l2", 0) / 2 * cp.sum_squares(w) + loss.get("l1", 0) * cp.norm1(w)
    objective = cp.Minimize(cp.sum_squares(DATA[0] @ w - DATA[1]) / 16 + penalty)
    least = cp.Problem(objective, constraints(w)).solve(cp.CLARABEL)
    np.testing.assert_allclose(column(found.metrics, "optimal_loss"), least, 1e-6)
    assert column(found.metrics, "optimality_gap").max() < 1e-4
    for w.value in found.states["domd"]["x"][..., 0]:
        assert all(np.max(each.violation()) < 1e-9 for each in constraints(w))


@pytest.mark.parametrize("geometry", [each for each, _ in SETS[1::3]] + [SETS[5][0]])
def test_the_set_is_the_same_after_a_resume(geometry, tmp_path):
    experiment = changed(TARGET, geometry=geometry, data__moves=19)
    raydomd.run(experiment | {"rounds": 5}, tmp_path, quiet=True)
    assert "Infinity" not in (tmp_path / "run.json").read_text("utf-8")
    resumed = raydomd.resume(tmp_path, rounds=20, quiet=True)
    np.testing.assert_array_equal(
        resumed.decisions["log"], raydomd.run(experiment, quiet=True).decisions["log"]
    )


def test_a_bandit_plays_within_the_bounds():
    bandit = {"name": "domd", "step": 5.0, "feedback": "one-point", "exploration": 0.1}
    x = trial_of(changed(TARGET, geometry={"lower": 1, "upper": 2}, algorithms=[bandit]))
    x = x.states["domd"]["x"]
    assert (x.min(), x.max()) == pytest.approx((1.1, 1.9))


def own(project):
    return {"set": type("Own", (raydomd.FeasibleSet,), {"project": lambda _, x: project(x)})}


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"lower": [0, 0]}, "geometry.lower has 2 numbers.*4 features"),
        ({"lower": 11}, "the box is empty"),
        ({"lower": np.nan}, "the box is empty"),
        ({"lower": 0, "set": "ball"}, 'bounds of set = "box"'),
        ({"set": "bal"}, "Did you mean 'ball'"),
        ({"set": Disc, "mirror": "entropy"}, "not defined on"),
        (own(lambda x: x[..., 0]), r"geometry.set.*\[3, 4\].*\[3, 4, 1\]"),
        (own(lambda x: x / 2), "not a projection"),
        (own(lambda x: x / max(1, np.linalg.norm(x))), "each point on its own"),
    ],
)
def test_a_mistake_is_named(geometry, message):
    with pytest.raises(raydomd.InputError, match=message):
        workload_of(changed(TARGET, geometry=geometry))


def test_a_set_passes_the_suite():
    assert raydomd.checks.check(Disc) is None
