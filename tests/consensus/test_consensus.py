"""Every way of applying Wᴷ against K plain products."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from raydomd.algorithms.consensus_steps import count_steps
from raydomd.base.threads import context_with_threads
from raydomd.consensus import fused, tiled_sparse
from raydomd.consensus.exchange import Layout, Send, even_bounds
from raydomd.consensus.planner import ROUNDING, Choice, choose
from raydomd.consensus.polynomial import shorter_polynomial
from raydomd.consensus.routed import RoutedMixer
from raydomd.network.families import draw_weights
from raydomd.network.settings import NetworkSettings
from raydomd.network.spectrum import analyse, slow_modes, with_slow_modes


def topology_of(kind, n, seed=0):
    if kind == "nearly-periodic":  # eigenvalues near −1, and each of them twice
        shift = np.roll(np.eye(n), 1, axis=0)
        return analyse(scipy.sparse.csr_array(0.4999 * (shift + shift.T) + 0.0002 * np.eye(n)), 0)
    return analyse(draw_weights(kind, n, NetworkSettings(), np.random.default_rng(seed)), 0)


def mixed_by_blocks(kind, topology, values, steps, blocks):
    bounds = even_bounds(len(values), blocks)
    layouts = [Layout(bounds, index) for index in range(blocks)]
    parts = [values[layout.rows(layout.index)].copy() for layout in layouts]
    talks = [kind(each).mix(topology, parts[each.index], steps) for each in layouts]
    answers = [None] * blocks
    while True:
        requests = []
        for talk, answer in zip(talks, answers, strict=True):
            try:
                requests.append(context_with_threads(2).run(talk.send, answer))
            except StopIteration:
                continue
        if not requests:
            return np.concatenate(parts)
        if isinstance(requests[0], Send):
            answers = [
                {i: r.payloads[to].copy() for i, r in enumerate(requests) if to in r.payloads}
                for to in range(blocks)
            ]
        else:
            answers = [sum(request.part for request in requests)] * blocks


def plain_steps(topology, values, steps):
    values = values.astype(float)
    for _ in range(steps):
        values = topology.weights @ values
    return values


SYMMETRIC = ["ring", "grid", "star", "complete", "random-regular", "nearly-periodic"]


@pytest.mark.parametrize("way", ["tiled-sparse", "dense-power", "low-rank", "planned", "routed"])
@given(
    kind=st.sampled_from([*SYMMETRIC, "doubly-stochastic"]),
    n=st.integers(2, 40),
    steps=st.sampled_from([0, 1, 2, 3, 7, 26, 101, 400]),
    width=st.sampled_from([1, 3, 16, 17, 33, 70]),
    dtype=st.sampled_from(["f4", "f8"]),
    blocks=st.integers(1, 4),
    seed=st.integers(0, 99),
)
def test_each_way_equals_plain_steps(way, kind, n, steps, width, dtype, blocks, seed):
    if way == "low-rank" and kind not in SYMMETRIC:
        kind = "ring"
    topology = topology_of(kind, n, seed)
    if topology.symmetric:
        topology = replace(topology, modes=slow_modes(topology.weights))
    values = np.random.default_rng(seed).normal(size=(n, width)).astype(dtype)
    values[:, 0] = np.arange(n) == 0  # far learners get next to nothing of this column
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fused, "SLAB_BYTES", 1)
        if way not in ("planned", "routed"):
            rank = topology.modes.surviving(steps, ROUNDING[values.itemsize])
            patch.setattr(fused, "choose", lambda *_: Choice(way, 0, rank))
        mixer = RoutedMixer if way == "routed" else fused.FusedMixer
        mixed = mixed_by_blocks(mixer, topology, values, steps, min(blocks, n))
    assert mixed.dtype == values.dtype
    tolerance = (30 + 4 * steps) * np.finfo(dtype).eps
    np.testing.assert_allclose(mixed, plain_steps(topology, values, steps), rtol=0, atol=tolerance)
    assert mixed[:, 0].min() >= 0


@pytest.mark.parametrize("width", [5, 16, 41])
def test_threads_sharing_the_rows_of_a_tile(width, monkeypatch):
    monkeypatch.setattr(tiled_sparse, "MOST_ROWS_PER_THREAD", 10)
    topology = topology_of("doubly-stochastic", 301)
    values = np.random.default_rng(0).normal(size=(301, width))
    expected = plain_steps(topology, values, 5)
    context_with_threads(3).run(
        tiled_sparse.TiledSparse(topology, values.dtype).apply, values[None], 5
    )
    np.testing.assert_allclose(values, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("t", [2, 100])
@pytest.mark.parametrize("kind", ["ring", "grid", "nearly-periodic", "random-geometric"])
def test_low_rank_of_a_large_slow_graph_matches_a_full_eigendecomposition(kind, t):
    topology = topology_of(kind, 900)
    steps = count_steps("log", t, topology.sigma2)
    topology = with_slow_modes(topology, count_steps("log", 100, topology.sigma2))
    values = np.random.default_rng(1).normal(size=(900, 64))
    assert choose(topology, steps, 64, 8).way == "low-rank"
    spectrum, vectors = np.linalg.eigh(topology.weights.toarray())
    expected = vectors * spectrum**steps @ (vectors.T @ values)
    mixed = mixed_by_blocks(fused.FusedMixer, topology, values, steps, 3)
    np.testing.assert_allclose(mixed, expected, rtol=0, atol=1e-13 + steps * 1e-15)


@given(
    degree=st.sampled_from([4, 8, 20]),
    steps=st.integers(10, 60),
    width=st.sampled_from([3, 40]),
    offset=st.sampled_from([0, 100]),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_the_shorter_polynomial_is_as_exact_as_plain_steps(degree, steps, width, offset, dtype):
    random = np.random.default_rng(steps)
    topology = analyse(
        draw_weights("random-regular", 500, NetworkSettings(degree=degree), random), 0
    )
    assert topology.least <= np.linalg.eigvalsh(topology.weights.toarray())[0] + 1e-12
    values = (offset + random.normal(size=(500, width))).astype(dtype)
    values[:, 0] = np.arange(500) == 7
    expected = plain_steps(topology, values, steps)
    tiled_sparse.TiledSparse(topology, values.dtype).apply(values[None], steps)
    tolerance = 2 * steps * np.finfo(dtype).eps  # the plain steps round too
    np.testing.assert_allclose(values, expected, rtol=tolerance, atol=tolerance)
    assert values[:, 0].min() >= 0


def test_the_shorter_polynomial_saves_products_in_float32():
    assert len(shorter_polynomial(-0.48, 0.695, 26, ROUNDING[4]).terms) <= 8
    assert shorter_polynomial(-0.48, 0.695, 4, ROUNDING[4]) is None


def test_low_rank_is_refused_while_a_repeated_eigenvalue_has_more_copies_than_are_held():
    topology = with_slow_modes(topology_of("star", 600), 10_000)
    assert topology.modes.rest >= topology.sigma2
    assert choose(topology, 5000, 100, 8).way != "low-rank"


def test_the_planner_follows_the_sizes():
    assert choose(topology_of("random-regular", 1500), 26, 12_800, 4).way == "tiled-sparse"
    assert choose(topology_of("complete", 500), 1, 1000, 8).way == "low-rank"
    one_way = 0.5 * (np.eye(200) + nx.to_numpy_array(nx.cycle_graph(200, nx.DiGraph)))
    assert choose(analyse(scipy.sparse.csr_array(one_way), 0), 70_000, 500, 8).way == "dense-power"


def test_log_steps_are_the_fewest_that_reach_one_over_t_squared():
    for t, sigma2 in [(2, 0.5), (4, 0.5), (100, 0.695), (10**6, 0.99)]:
        steps = count_steps("log", t, sigma2)
        assert sigma2**steps <= t**-2 < sigma2 ** (steps - 1)
    assert [count_steps("log", t, 0.0) for t in (1, 2, 3)] == [0, 1, 1]


def test_kernels_are_cached_where_neither_the_package_nor_home_can_be_written(tmp_path):
    package = tmp_path / "raydomd"
    shutil.copytree(ROOT / "raydomd", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the way stops even root from making these folders.
    for blocked in (package / "consensus" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    script = (
        "import numpy as np; from raydomd.consensus.tiled_sparse import _copy_in as kernel;"
        "kernel(np.ones((2, 3)), 0, np.ones(32)); print(len(kernel.stats.cache_hits))"
    )
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "home"),
        "TMPDIR": str(tmp_path),
    }
    hits = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
        for _ in range(2)
    ]
    assert hits == [b"0\n", b"1\n"]
