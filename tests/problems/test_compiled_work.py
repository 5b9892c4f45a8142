"""The kernels of wide models against the NumPy that narrow ones use."""

import contextvars

import numpy as np
import pytest
from helpers import DIGITS, assert_close_metrics, changed, trial_of, workload_of
from hypothesis import given
from hypothesis import strategies as st

from raydomd.base import recycling
from raydomd.geometry.entropy import Entropy, SignedEntropy
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.sets import Ball, L1Ball, Simplex
from raydomd.problems.product_kernels import write_gradients, write_scores

GEOMETRIES = [Entropy(Simplex(2.0)), SignedEntropy(L1Ball(3.0)), Euclidean(Ball(1.5))]
DTYPES = st.sampled_from(["f4", "f8"])


@given(st.integers(1, 7), st.integers(1, 7), st.sampled_from([32, 33, 64, 100]), DTYPES)
def test_the_products(batch, features, outputs, dtype):
    random = np.random.default_rng(outputs)
    rows = random.normal(size=(3, batch, features)).astype(dtype)
    weights = random.normal(size=(3, features, outputs)).astype(dtype)
    scores, gradients = np.full((3, batch, outputs), np.nan, dtype), np.full_like(weights, np.nan)
    write_scores(rows, weights, scores)
    write_gradients(rows, scores, 0.3, weights, gradients)
    tolerance = 300 * np.finfo(dtype).eps
    np.testing.assert_allclose(scores, rows @ weights, 0, tolerance)
    np.testing.assert_allclose(gradients, rows.mT @ scores + 0.3 * weights, 0, tolerance)


@pytest.mark.parametrize("geometry", GEOMETRIES, ids=lambda each: type(each).__name__)
@given(st.sampled_from([8, 13, 40]), st.sampled_from([1e-3, 1.0, 14.0]), DTYPES)
def test_the_mirror_steps(geometry, outputs, step, dtype):
    random = np.random.default_rng(outputs)
    y = random.random((4, *geometry.start(5, outputs).shape)).astype(dtype)
    y[0, 0], y[1, 1] = 1e-30, -1e-9
    gradient = random.uniform(-1, 1, (4, 5, outputs)).astype(dtype)
    geometry.step(y, gradient, step, expected := np.empty_like(y))
    assert geometry._compiled_steps(y, gradient, step, y) == 4
    eps = np.finfo(dtype).eps
    np.testing.assert_allclose(y, expected, 50 * eps, 10 * eps * isinstance(geometry, Euclidean))


@pytest.mark.parametrize("geometry", GEOMETRIES, ids=lambda each: type(each).__name__)
@pytest.mark.parametrize("wild", [1e30, np.nan])
def test_a_kernel_leaves_wild_gradients_to_numpy(geometry, wild):
    y, gradient = np.ones((4, *geometry.start(5, 8).shape), "f4"), np.ones((4, 5, 8), "f4")
    gradient[2, 3, 1] = wild
    assert geometry._compiled_steps(y, gradient, 1.0, y) == 2
    assert (y[2:] == 1).all()
    assert geometry._compiled_steps(y, gradient[:, :1].copy(), 1.0, y) == 0  # it would broadcast


@pytest.mark.parametrize(
    "changes",
    [
        {"geometry": {"mirror": "entropy"}, "loss__l1": 0.01},
        {"loss__name": "softmax", "geometry": {"radius": 0.3}, "algorithms__step": 40.0},
        {"geometry": {"mirror": "entropy", "set": "simplex"}, "algorithms__step": 300.0},
    ],
)
def test_a_run_is_the_same_with_and_without_kernels(changes, monkeypatch):
    random = np.random.default_rng(0)
    data = random.normal(size=(600, 300)), np.arange(600) % 20
    experiment = changed(DIGITS, network__learners=50, metrics={"evaluation": "local"}, **changes)
    plain = trial_of(experiment, data)
    for module in ("problems.linear_model", "algorithms.local"):
        monkeypatch.setattr(f"raydomd.{module}.FEWEST_TO_COMPILE_FOR", 0)
    assert workload_of(experiment, data).problem.is_compiled
    assert_close_metrics(trial_of(experiment, data, blocks=2, pause=2).metrics, plain.metrics)


def test_an_array_is_used_again_only_when_nothing_refers_to_it():
    def addresses():
        recycling.start_recycling()
        shape, dtype = (recycling.FEWEST_BYTES,), np.dtype("u1")
        view = recycling.recycled(shape, dtype, "test")[5:]
        view[0] = 7
        second = recycling.recycled(shape, dtype, "test")
        assert not np.shares_memory(view, second)
        second[0] = 9
        del second
        assert recycling.recycled(shape, dtype, "test")[0] == 9

    contextvars.Context().run(addresses)
