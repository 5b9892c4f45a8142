"""Minimisers against CVXPY, and certificates against exact arithmetic."""

import cvxpy as cp
import numpy as np
import pytest
from convex import RADIUS, constraints, solve
from helpers import TARGET, changed, workload_of
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_breast_cancer

from raydomd.geometry.sets import SETS
from raydomd.solver import minimise as minimiser


def minimised(loss, name, l2):
    random = np.random.default_rng(3)
    rows, labels = random.normal(size=(80, 4)), np.arange(80) % 3
    rows[:, 0] += labels
    experiment = changed(TARGET, data={}, loss={"name": loss, "l2": l2})
    objective = workload_of(experiment, data=(rows, labels)).problem.objective(range(1, 2))
    w, truth = cp.Variable((4, 3)), np.eye(3)[labels]
    scores = rows @ w
    total = {
        "squared": cp.sum_squares(scores - truth),
        "logistic": cp.sum(cp.logistic(-cp.multiply(2 * truth - 1, scores))),
        "softmax": cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(truth, scores)),
    }[loss]
    best = solve(total / 80 + l2 / 2 * cp.sum_squares(w), constraints(name, w))
    return minimiser.minimise(objective, SETS[name](RADIUS), np.zeros((1, 4, 3))), best


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("loss", ["squared", "logistic", "softmax"])
@pytest.mark.parametrize("l2", [0.0, 0.05])
def test_the_minimiser_and_its_certificate(loss, name, l2, monkeypatch):
    if name == "none" and loss != "squared":
        l2 += 1e-3
    found, best = minimised(loss, name, l2)
    assert found.values[0] == pytest.approx(best, abs=1e-6)
    assert found.gaps[0] < 1e-7
    monkeypatch.setattr(minimiser, "MOST_ITERATIONS", 2)
    monkeypatch.setattr(minimiser, "MOST_NEWTON_ITERATIONS", 1)
    hurried, _ = minimised(loss, name, l2)
    assert hurried.values[0] - hurried.gaps[0] <= best + 1e-7


def solved(rows, labels, loss, l2, name, radius):
    data = {"batch": len(rows), "task": "regression" if loss == "squared" else "classification"}
    experiment = changed(TARGET, data=data, loss={"name": loss, "l2": l2}, network={"learners": 1})
    problem = workload_of(experiment, data=(rows, labels)).problem
    start = np.zeros((1, problem.features, problem.outputs))
    found = minimiser.minimise(problem.objective(range(1, 2)), SETS[name](radius), start)
    return found.values[0], found.gaps[0]


@pytest.mark.parametrize("loss", ["logistic", "softmax"])
def test_unscaled_features_are_certified(loss):
    rows, labels = (each[:200] for each in load_breast_cancer(return_X_y=True))
    value, gap = solved(rows, labels, loss, 0.0, "ball", 10.0)
    # Two softmax columns in balls of 10 differ by a vector in the ball of 20.
    w, lengths = cp.Variable(30), np.linalg.norm(rows, axis=0)
    losses = cp.logistic(-cp.multiply(2 * labels - 1, rows / lengths @ w))
    radius = 10 if loss == "logistic" else 20
    assert value == pytest.approx(
        solve(cp.sum(losses) / 200, [cp.norm(w / lengths) <= radius]), 1e-5
    )
    assert gap < 1e-8


@given(
    loss=st.sampled_from(["squared", "logistic", "softmax", "huber", "hinge"]),
    name=st.sampled_from(sorted(SETS)),
    classes=st.integers(2, 3),
    features=st.sampled_from([1, 3, 9]),
    l1=st.sampled_from([0.0, 0.0, 0.05]),
    seed=st.integers(0, 999),
)
def test_no_round_depends_on_which_others_are_solved_or_scored_with_it(
    loss, name, classes, features, l1, seed
):
    random = np.random.default_rng(seed)
    data = random.normal(size=(70, features)), np.arange(70) % classes
    experiment = changed(TARGET, data={"batch": 1 + seed % 2}, loss={"name": loss, "l2": 0.05})
    problem = workload_of(experiment, data=data).problem
    many = random.normal(size=(5, 8, features, problem.outputs))

    def results(some):
        objective = problem.objective(range(1, 6)[some])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(minimiser, "MOST_ITERATIONS", 60)
            found = minimiser.minimise(objective, SETS[name](RADIUS), many[some, 0], l1)
        own = problem.local_score(range(1, 6)[some], range(8), many[some])
        return [*vars(found).values(), objective.score(many[some])[0], own[0]]

    pieces = zip(results(slice(1)), results(slice(1, 3)), results(slice(3, 5)), strict=True)
    for whole, parts in zip(results(slice(5)), pieces, strict=True):
        np.testing.assert_array_equal(whole, np.concatenate(parts))
