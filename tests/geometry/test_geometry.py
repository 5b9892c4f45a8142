"""Mirror steps and minimisers against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from convex import RADIUS, constraints, solve
from helpers import TARGET, changed, workload_of
from hypothesis import given
from hypothesis import strategies as st

from raydomd.evaluation import minimiser
from raydomd.geometry.entropy import Entropy, SignedEntropy
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.sets import SETS


def stepped(geometry, y, gradient, step):
    out = np.empty_like(y)
    geometry.step(y, gradient, step, out)
    return out


@pytest.mark.parametrize("name", SETS)
def test_euclidean_steps(name):
    y, gradient = np.random.default_rng(0).normal(size=(2, 1, 5, 3)) * [0.02, 1, 3]
    x = cp.Variable((5, 3))
    solve(cp.sum(cp.multiply(x, gradient[0])) + cp.sum_squares(x - y[0]), constraints(name, x))
    got = stepped(Euclidean(SETS[name](RADIUS)), y, gradient, 0.5)
    np.testing.assert_allclose(got[0], x.value, atol=1e-4)


@pytest.mark.parametrize("size", [1, 40])
@pytest.mark.parametrize("kind", [Entropy, SignedEntropy])
def test_entropy_steps(kind, size):
    random, entries = np.random.default_rng(0), 4 if kind is Entropy else 8
    y = RADIUS * random.dirichlet(np.ones(entries), 2).T
    gradient, u = size * random.normal(size=(4, 2)), cp.Variable((entries, 2))
    w = u if kind is Entropy else u[:4] - u[4:]
    solve(cp.sum(cp.multiply(w, gradient)) + 2 * cp.sum(cp.kl_div(u, y)), constraints("simplex", u))
    got = stepped(kind(SETS["simplex"](RADIUS)), y[None], gradient[None], 0.5)
    np.testing.assert_allclose(got[0], u.value, atol=1e-4)


@given(
    dtype=st.sampled_from(["f4", "f8"]),
    size=st.sampled_from([1e-3, 4, 30, 1e3, 1e10, 1e37]),
    radius=st.sampled_from([1e-3, 1, 1e4]),
    seed=st.integers(0, 999),
)
def test_entropy_neither_overflows_nor_gets_stuck_at_zero(dtype, size, radius, seed):
    geometry, random = Entropy(SETS["simplex"](radius)), np.random.default_rng(seed)
    x = geometry.start(6, 2)[None].astype(dtype)
    for _ in range(30):
        x = stepped(geometry, x, (size * random.uniform(-1, 1, x.shape)).astype(dtype), 3.0)
        assert x.min() >= np.finfo(dtype).tiny
        np.testing.assert_allclose(x.sum(axis=1), radius, rtol=1e-5)
    towards_first = np.zeros_like(x)
    towards_first[:, 0] = -1000
    np.testing.assert_allclose(stepped(geometry, x, towards_first, 1.0)[:, 0], radius, rtol=1e-5)


def minimised(loss, name, l2):
    random = np.random.default_rng(3)
    rows, labels = random.normal(size=(80, 4)), np.arange(80) % 3
    rows[:, 0] += labels
    experiment = changed(TARGET, data={}, loss={"name": loss, "l2": l2})
    objective = workload_of(experiment, data=(rows, labels)).problem.objective(1)
    w, truth = cp.Variable((4, 3)), np.eye(3)[labels]
    scores = rows @ w
    total = {
        "squared": cp.sum_squares(scores - truth),
        "logistic": cp.sum(cp.logistic(-cp.multiply(2 * truth - 1, scores))),
        "softmax": cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(truth, scores)),
    }[loss]
    best = solve(total / 80 + l2 / 2 * cp.sum_squares(w), constraints(name, w))
    return minimiser.minimise(objective, SETS[name](RADIUS), np.zeros((4, 3))), best


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("loss", ["squared", "logistic", "softmax"])
@pytest.mark.parametrize("l2", [0.0, 0.05])
def test_the_minimiser_and_its_certificate(loss, name, l2, monkeypatch):
    if name == "none" and loss != "squared":
        l2 += 1e-3
    found, best = minimised(loss, name, l2)
    assert found.value == pytest.approx(best, abs=1e-6)
    assert found.gap < 1e-7
    monkeypatch.setattr(minimiser, "MOST_ITERATIONS", 2)
    hurried, _ = minimised(loss, name, l2)
    assert hurried.value - hurried.gap <= best + 1e-7
