"""Minimisers against CVXPY, and certificates against exact arithmetic."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from convex import RADIUS, constraints, solve
from helpers import TARGET, changed, workload_of
from hypothesis import given, settings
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


def exact_least_squares(rows, targets, l2):
    """The least of mean (rows w − targets)² + l2/2 ‖w‖², and that w, in rational arithmetic."""
    rows, targets = (np.vectorize(Fraction, [object])(each) for each in (rows, targets))
    count, size = rows.shape
    system = np.column_stack([2 * rows.T @ rows / count, 2 * rows.T @ targets / count])
    system[range(size), range(size)] += Fraction(l2)
    for pivot in range(size):
        system[pivot] /= system[pivot, pivot]
        for row in set(range(size)) - {pivot}:
            system[row] -= system[row, pivot] * system[pivot]
    w = system[:, -1]
    return float(np.mean((rows @ w - targets) ** 2) + Fraction(l2) / 2 * (w @ w)), w.astype(float)


def test_a_column_of_unix_times():
    random = np.random.default_rng(0)
    rows = np.column_stack([random.normal(size=(200, 3)), 1.7e9 + 60 * np.arange(200)])
    targets = rows[:, :3] @ [1, -2, 0.5] + 0.1 * random.normal(size=200)
    value, gap = solved(rows, targets, "squared", 0.01, "ball", 10.0)
    assert value == pytest.approx(exact_least_squares(rows, targets, 0.01)[0], 1e-10) and gap < 1e-9


@settings(max_examples=100)
@given(
    powers=st.lists(st.integers(-8, 12), min_size=1, max_size=4),
    offset=st.sampled_from([0, 0, 1e3, 1e6]),
    count=st.sampled_from([6, 30]),
    l2=st.sampled_from([0.0, 1e-6, 0.01]),
    name=st.sampled_from(["none", "ball", "box", "l1-ball"]),
    seed=st.integers(0, 999),
)
def test_certificates_hold_whatever_the_units_of_the_columns(powers, offset, count, l2, name, seed):
    random = np.random.default_rng(seed)
    plain = random.normal(size=(count, len(powers)))
    rows = (plain + offset) * 10.0 ** np.array(powers)
    targets = plain.sum(axis=1) + random.normal(size=count)
    least, w = exact_least_squares(rows, targets, l2)
    value, gap = solved(rows, targets, "squared", l2, name, 2 * np.abs(w).sum())
    rounding = 1e-13 * (1 + offset) * (1 + least)
    assert least - rounding <= value <= least + gap + rounding
    assert name not in ("none", "ball") or value <= least + 1e-6


@given(
    powers=st.lists(st.integers(-8, 12), min_size=3, max_size=3),
    loss=st.sampled_from(["logistic", "huber", "hinge"]),
    name=st.sampled_from(["none", "ball", "box"]),
    seed=st.integers(0, 999),
)
def test_certificates_of_other_losses_hold_in_any_units(powers, loss, name, seed):
    random, units = np.random.default_rng(seed), 10.0 ** np.array(powers)
    plain = random.normal(size=(30, 3))
    signs = np.where(plain.sum(axis=1) + 2 * random.normal(size=30) > 0, 1, -1)
    value, gap = solved(plain * units, signs > 0, loss, 0.01, name, 100.0)
    # CVXPY works in units in which no term is large. Any point at all bounds the minimum.
    v, larger = cp.Variable(3), np.maximum(units, 1)
    margins = cp.multiply(signs, plain * (units / larger) @ v)
    each = {
        "logistic": cp.logistic(-margins),
        "huber": cp.huber(1 - margins) / 2,
        "hinge": cp.pos(1 - margins),
    }
    total = cp.sum(each[loss]) / 30 + 0.005 * cp.sum_squares(v / larger)
    solve(total, [])
    assert value - gap <= total.value + 1e-12
    assert name == "box" or value <= total.value + (1e-4 if loss == "hinge" else 1e-7)
