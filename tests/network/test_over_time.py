"""Graphs that connect only over time."""

import math
from functools import reduce

import numpy as np
import pytest
from helpers import TARGET, changed, column, last_decisions, trial_of, workload_of

from raydomd.network.cycles import CYCLES
from raydomd.network.settings import NetworkSettings


def cycle_of(family, n, degree=None):
    matrices = [each.toarray() for each in CYCLES[family](n, NetworkSettings(degree=degree))]
    return matrices, reduce(lambda product, matrix: matrix @ product, matrices)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_base_graph_is_exact_sparse_and_short(degree):
    for n in range(1, 130):
        matrices, product = cycle_of("base", n, degree)
        np.testing.assert_allclose(product, 1 / n, atol=1e-14)
        assert len(matrices) <= 2 * math.log(n, degree + 1) + 2
        for matrix in matrices:
            assert (matrix == matrix.T).all() and (matrix >= 0).all()
            assert np.count_nonzero(matrix - np.diag(np.diag(matrix)), axis=1).max() <= degree


@pytest.mark.parametrize(("n", "sigma2"), [(1, 0), (2, 0), (16, 0), (20, 0.18999)])
def test_the_one_peer_exponential_graph(n, sigma2):
    matrices, product = cycle_of("one-peer-exponential", n)
    assert np.linalg.norm(product - 1 / n, 2) == pytest.approx(sigma2, abs=1e-5)
    assert all(np.count_nonzero(matrix, axis=1).max() <= 2 for matrix in matrices)


def consensus(graph, n, rounds):
    start = np.random.default_rng(0).normal(size=(n, 4))
    keys = {"network": {"learners": n, "graph": graph}, "geometry": {"set": "none"}}
    entry = {"name": "domd", "step": 0.0}
    return changed(TARGET, rounds=rounds, start=start, algorithms=[entry], **keys), start


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("graph", "n", "rounds"), [("base", 21, 10), ("one-peer-exponential", 8, 3)]
)
def test_a_run_needs_no_further_key(graph, n, rounds):
    experiment, start = consensus(graph, n, rounds)
    found = last_decisions(experiment, blocks=3, consensus="routed", pause=2)
    np.testing.assert_allclose(found, np.tile(start.mean(axis=0), (n, 1)), atol=1e-13)


def test_random_matchings_have_their_known_factor():
    experiment, start = consensus("matching", 10, 3)
    schedule = workload_of(experiment).schedule
    left = [(schedule.at(t).weights @ start).var(axis=0).sum() for t in range(1, 501)]
    left /= start.var(axis=0).sum()
    assert abs(left.mean() - 8 / 18) < 4 * left.std() / 500**0.5
    assert (column(trial_of(consensus("matching", 9, 3)[0]).metrics, "messages") == 8).all()
