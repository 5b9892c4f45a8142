"""Sparse rows give the numbers of dense ones, and stay sparse."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from helpers import (
    DIGITS,
    assert_close_metrics,
    assert_same_bits,
    changed,
    cli,
    torch_or_skip,
    trial_of,
    workload_of,
)
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import dump_svmlight_file

import raydomd
from raydomd import InputError
from raydomd.data.sparse_rows import as_stack, joined

BASE = changed(
    DIGITS, data={"scale": "max-abs", "intercept": True, "test_fraction": 0.2, "batch": 3}
)


def thin(count, width, classes=2, stored=8):
    random = np.random.default_rng(0)
    rows = scipy.sparse.random_array(
        (count, width), density=stored / width, rng=random, format="csr"
    )
    return rows, (rows @ random.normal(size=(width, classes))).argmax(axis=1)


@given(st.integers(0, 1000), st.integers(1, 3), st.integers(1, 4), st.integers(1, 3))
def test_a_stack_acts_like_its_array(seed, tables, examples, outputs):
    random = np.random.default_rng(seed)
    sparse = as_stack(thin(9, 20)[0]).take(random.integers(9, size=(tables, examples)), axis=0)
    dense, weights = np.asarray(sparse), random.normal(size=(2, tables, 20, outputs))
    np.testing.assert_allclose(sparse @ weights, dense @ weights, atol=1e-12)
    np.testing.assert_allclose(sparse[:1] @ weights[0], dense[:1] @ weights[0], atol=1e-12)
    np.testing.assert_allclose(
        sparse.mT @ (dense @ weights), dense.mT @ dense @ weights, atol=1e-12
    )
    np.testing.assert_array_equal(
        joined([sparse, sparse[:, ::-1]], 1), np.hstack([dense, dense[:, ::-1]])
    )


@pytest.mark.parametrize(
    ("width", "classes", "changes"),
    [
        (40, 2, {}),
        (40, 3, {"loss__name": "softmax", "data__batch": 1}),
        (40, 2, {"loss__name": "squared", "data__task": "regression"}),
        (40, 2, {"geometry": {"mirror": "entropy"}, "loss__l1": 0.01}),
        (40, 2, {"metrics": {"evaluation": "sampled", "sample": 3}, "dtype": "float32"}),
        (2100, 3, {}),
        (2100, 2, {"geometry": {"set": "simplex"}}),
        (2100, 2, {"loss__name": "huber", "geometry": {"set": "box", "radius": 0.05}}),
    ],
)
def test_the_numbers_are_those_of_dense_rows(width, classes, changes):
    experiment, data = changed(BASE, **changes), thin(100, width, classes)
    sparse = trial_of(changed(experiment, data__sparse=True), data, blocks=3, pause=2)
    dense = trial_of(changed(experiment, data__sparse=False), data)
    tolerance = 1e-4 if "dtype" in changes else 1e-6
    assert_close_metrics(sparse.metrics, dense.metrics, tolerance)
    np.testing.assert_allclose(
        sparse.states["log"]["x"], dense.states["log"]["x"], atol=tolerance**2 * 100
    )
    assert not sparse.metrics["regret"].null_count


def test_a_neural_model_takes_sparse_rows():
    torch_or_skip()
    experiment = changed(BASE, model={"name": "mlp", "hidden": 4})
    runs = [
        trial_of(changed(experiment, data__sparse=each), thin(100, 40)) for each in (True, False)
    ]
    assert_close_metrics(runs[0].metrics, runs[1].metrics)


def test_wide_rows_stay_sparse_from_python_to_prediction(tmp_path):
    rows, labels = thin(2000, 60_000)
    whole = raydomd.run(BASE, data=(rows, labels), quiet=True)
    tracemalloc.start()
    raydomd.run(changed(BASE, rounds=2), tmp_path, data=(rows.tocoo(), labels), quiet=True)
    run = raydomd.resume(tmp_path, rounds=4, quiet=True)
    predicted, peak = run.predict(rows), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 8 * 2000 * 60_000
    assert_same_bits(run, whole)
    np.testing.assert_array_equal(predicted[:50], run.predict(rows[:50].toarray()))


def test_a_scaling_that_would_fill_the_zeros_is_refused(tmp_path):
    dump_svmlight_file(*thin(2000, 1_355_191), str(tmp_path / "rows"))
    assert "(sparse)" in cli("init", tmp_path / "rows", "--out", tmp_path / "e").stdout
    assert workload_of(tmp_path / "e").problem.is_sparse
    with pytest.raises(InputError, match=r'Set data\.scale = "max-abs"'):
        workload_of(changed(BASE, data__scale="standard"), thin(2000, 60_000))
    # Small sets are cheap to centre.
    assert not workload_of(changed(BASE, data__scale="standard"), thin(100, 400)).problem.is_sparse


@pytest.mark.deployment
def test_sparse_sites_and_actors(tmp_path):
    rows, labels = thin(160, 3000)
    for site in range(8):
        own = slice(20 * site, 20 * site + 20)
        dump_svmlight_file(rows[own], labels[own], str(tmp_path / f"{site}.svm"))
    data = {
        "sites": f"{tmp_path}/*.svm",
        "scale": "max-abs",
        "intercept": True,
        "test_fraction": 0.2,
    }
    dense = raydomd.run(changed(BASE, data=data), quiet=True)
    sparse = raydomd.run(changed(BASE, data=data | {"sparse": True}, runtime__actors=2), quiet=True)
    assert "(sparse)" in sparse.record["understood"]["data"]
    assert_close_metrics(sparse.metrics, dense.metrics, 1e-6)
