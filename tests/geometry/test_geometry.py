"""Mirror steps against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from convex import RADIUS, constraints, solve
from hypothesis import given
from hypothesis import strategies as st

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
