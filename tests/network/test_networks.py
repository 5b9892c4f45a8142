from typing import get_args

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from helpers import TARGET, changed, workload_of
from hypothesis import assume, given
from hypothesis import strategies as st

from raydomd import InputError
from raydomd.network.families import draw_weights
from raydomd.network.random_regular import random_regular
from raydomd.network.settings import OVER_TIME, Family, NetworkSettings
from raydomd.network.spectrum import analyse


def weights_of(family, n, **settings):
    return draw_weights(family, n, NetworkSettings(**settings), np.random.default_rng(n))


def assert_mixes(weights):
    dense = weights.toarray()
    assert dense.min() >= 0
    np.testing.assert_allclose([dense.sum(axis=0), dense.sum(axis=1)], 1, atol=1e-12)
    assert nx.is_strongly_connected(nx.from_numpy_array(dense, create_using=nx.DiGraph))
    singular = [*np.linalg.svd(dense, compute_uv=False), 0]
    assert analyse(weights, 0).sigma2 == pytest.approx(singular[1], abs=1e-11)
    assert singular[1] < 1 - 1e-9


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 9, 10, 31, 64, 450])
@pytest.mark.parametrize("family", [each for each in get_args(Family) if each not in OVER_TIME])
def test_every_family_is_sparse_doubly_stochastic_and_connected(family, n):
    if family == "hypercube":
        n = 1 << (n - 1).bit_length()
    weights = weights_of(family, n, weights="sinkhorn" if family == "one-way" else None)
    assert scipy.sparse.issparse(weights)
    assert_mixes(weights)


@given(n=st.integers(3, 40), degree=st.integers(2, 39), seed=st.integers(0, 999))
def test_random_regular_graphs_are_simple_and_regular(n, degree, seed):
    assume(degree < n and n * degree % 2 == 0)
    graph = random_regular(n, degree, np.random.default_rng(seed)).toarray()
    assert (graph.sum(axis=1) == degree).all()
    assert not graph.diagonal().any()


def test_erdos_renyi_can_draw_every_pair():
    for n in (6, 7):
        assert weights_of("erdos-renyi", n, probability=1.0).nnz == n * n


def test_sigma2_of_a_large_ring_has_its_closed_form_and_repeats():
    n = 50_000
    found = [analyse(weights_of("ring", n), 0).sigma2 for _ in range(2)]
    assert found[0] == found[1]
    assert 1 - found[0] == pytest.approx(4 / 3 * np.sin(np.pi / n) ** 2, rel=1e-6)


def test_sigma2_of_a_slow_one_way_ring_is_a_singular_value():
    n = 3000
    weights = 0.5 * (scipy.sparse.eye_array(n) + scipy.sparse.eye_array(n, k=1))
    weights = (weights + 0.5 * scipy.sparse.eye_array(n, k=1 - n)).tocsr()
    assert analyse(weights, 0).sigma2 == pytest.approx(np.cos(np.pi / n), abs=1e-13)


def test_the_pool_turns_in_order():
    schedule = workload_of(changed(TARGET, network__pool=3)).schedule
    assert [schedule.at(t).key for t in range(1, 8)] == [0, 1, 2, 0, 1, 2, 0]
    assert (schedule.at(1).weights != schedule.at(2).weights).nnz


def test_networkx_graphs_get_metropolis_weights():
    graph = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "c"), ("c", "c")])
    workload = workload_of(TARGET | {"network": {}}, network=graph)
    expected = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
    np.testing.assert_allclose(workload.schedule.at(1).weights.toarray(), expected)


@pytest.mark.parametrize(
    "form",
    [np.array, np.float32, np.ndarray.tolist, scipy.sparse.coo_matrix, lambda w: [w, w], np.matrix],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_matrices_in_any_form(form):
    weights = weights_of("doubly-stochastic", 8).toarray()
    given = workload_of(TARGET, network=form(weights)).schedule.at(1).weights
    np.testing.assert_allclose(given.toarray(), weights, atol=1e-7)
    assert_mixes(given)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (nx.disjoint_union(nx.path_graph(5), nx.path_graph(3)), "2 components, of 5, 3 nodes"),
        (np.full((8, 8), 0.1), "row 0 sums to 0.8"),
        (np.eye(8)[[0] * 8], "column 0 sums to 8"),
        (2 * np.eye(8) - np.eye(8)[::-1], r"entry \[0, 7\] is -1"),
        (np.full((8, 8), np.nan), "is nan"),
        (np.roll(np.eye(8), 1, axis=0), "periodic"),
        (np.ones((8, 3)), "shape"),
        (nx.path_graph(5), "network.learners is 8.*5 nodes"),
        ("ring", "NetworkX graph"),
    ],
)
def test_bad_networks_are_refused(network, message):
    with pytest.raises(InputError, match=message):
        workload_of(TARGET, network=network)
