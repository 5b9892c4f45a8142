"""Figures that would otherwise hang on the last bit."""

import numpy as np
import pytest
import scipy.sparse
from helpers import TARGET, changed

import raydomd
from raydomd.data.sparse_rows import as_stack
from raydomd.problems.predictor import score_rounding, weight_sizes, winners
from raydomd.report.contents import Report
from raydomd.report.ranking import ranking


def predicted(rows, weights):
    return winners(rows @ weights, score_rounding(rows, weight_sizes(weights)))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("outputs", [1, 3, 40])
@pytest.mark.parametrize("stack", [np.asarray, lambda rows: as_stack(scipy.sparse.csr_array(rows))])
def test_scores_that_differ_by_rounding_go_to_the_first_class(dtype, outputs, stack):
    random = np.random.default_rng(0)
    rows = random.normal(size=(500, 300))
    rows = stack((rows - rows.mean(axis=1, keepdims=True)).astype(dtype))  # so every score is 0
    last_bits = 1 + np.finfo(dtype).eps * random.integers(-2, 3, (300, outputs))
    weights = (last_bits / 300).astype(dtype)
    assert winners(rows @ weights, np.zeros(1)).any() and not predicted(rows, weights).any()


def test_features_in_very_different_units_make_no_tie():
    rows, weights = np.array([[1e6, 1e-3]], "f4"), np.array([[1e-6, 1e-6], [1e3, 1.001e3]], "f4")
    assert predicted(rows, weights).tolist() == [1]


@pytest.mark.parametrize("nudge", [-1e-13, 1e-13])
def test_algorithms_that_are_equal_to_rounding_keep_their_order(nudge):
    algorithms = [{"label": "a", "step": 0.1}, {"label": "b", "step": 0.1 + nudge}]
    run = raydomd.run(changed(TARGET, algorithms=algorithms), quiet=True)
    assert [each.name for each in ranking(Report([run.path]).series)[1]] == ["a", "b"]
