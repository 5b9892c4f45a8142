"""Every way of applying Wᴷ against K plain products."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from raydomd.algorithms.consensus_steps import count_steps
from raydomd.base.threads import context_with_threads
from raydomd.consensus import borders, columns, mixer, planner, tile_kernels, tiled_sparse
from raydomd.consensus.exchange import Layout, Send, even_bounds
from raydomd.consensus.mixer import Mixer
from raydomd.consensus.planner import ROUNDING, Choice, choose
from raydomd.consensus.polynomial import power_series, usual_degree
from raydomd.network.families import draw_weights
from raydomd.network.settings import NetworkSettings
from raydomd.network.slow_modes import ModesWanted, slow_modes, with_slow_modes
from raydomd.network.spectrum import analyse


def topology_of(kind, n, seed=0):
    if kind == "nearly-periodic":  # eigenvalues near −1, and each of them twice
        shift = np.roll(np.eye(n), 1, axis=0)
        return analyse(scipy.sparse.csr_array(0.4999 * (shift + shift.T) + 0.0002 * np.eye(n)), 0)
    return analyse(draw_weights(kind, n, NetworkSettings(), np.random.default_rng(seed)), 0)


def mixed_by_blocks(topology, values, steps, blocks, routed=False, sent=None):
    bounds = even_bounds(len(values), blocks)
    layouts = [Layout(bounds, index) for index in range(blocks)]
    parts = [values[layout.rows(layout.index)].copy() for layout in layouts]
    talks = [Mixer(each, routed).mix(topology, parts[each.index], steps) for each in layouts]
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
            if sent is not None:
                sent += [each for request in requests for each in request.payloads.values()]
            answers = [
                {i: r.payloads[to].copy() for i, r in enumerate(requests) if to in r.payloads}
                for to in range(blocks)
            ]
        else:
            total, parts_sent = (
                sum(each.part for each in requests),
                [each.part for each in requests],
            )
            if maxima := requests[0].maxima:
                total[-maxima:] = np.max(parts_sent, axis=0)[-maxima:]
            answers = [total] * blocks


def plain_steps(topology, values, steps):
    values = values.astype(float)
    for _ in range(steps):
        values = topology.weights @ values
    return values


SYMMETRIC = ["ring", "grid", "star", "complete", "random-regular", "nearly-periodic"]


@pytest.mark.parametrize(
    "way", ["tiled-sparse", "dense-power", "low-rank", "borders", "planned", "routed"]
)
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
        topology = replace(topology, modes=slow_modes(topology))
    values = np.random.default_rng(seed).normal(size=(n, width)).astype(dtype)
    values[:, 0] = np.arange(n) == 0  # far learners get next to nothing of this column
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "SLAB_BYTES", 1)
        patch.setattr(borders, "CHUNK_ELEMENTS", 1 if way == "borders" else 1 << 17)
        patch.setattr(planner, "FEWEST_BYTES_TO_SUMMARISE", 0)
        if way not in ("planned", "routed"):
            rank = topology.modes.surviving(steps, ROUNDING[values.itemsize])
            patch.setattr(mixer, "choose", lambda *_: Choice(way, 0, rank))
        mixed = mixed_by_blocks(topology, values, steps, min(blocks, n), way == "routed")
    assert mixed.dtype == values.dtype
    tolerance = (30 + 4 * steps) * np.finfo(dtype).eps
    np.testing.assert_allclose(mixed, plain_steps(topology, values, steps), rtol=0, atol=tolerance)
    assert mixed[:, 0].min() >= 0


@pytest.mark.parametrize(("blocks", "rows"), [(2, 2 * 300), (3, 4 * 300)])
def test_one_step_on_a_grid_sends_the_rows_along_the_cuts_alone(blocks, rows):
    topology, sent = topology_of("grid", 300), []
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(60, 300)) / 5
    weights = (grid + scipy.sparse.diags_array(1 - grid.sum(axis=1))).tocsr()
    topology = replace(topology, weights=weights, modes=replace(topology.modes, rest=1.0))
    values = np.random.default_rng(0).normal(size=(60 * 300, 37))
    mixed = mixed_by_blocks(topology, values, 1, blocks, sent=sent)
    np.testing.assert_allclose(mixed, weights @ values, rtol=0, atol=1e-15 * 5)
    assert sum(each.nbytes for each in sent) == rows * 37 * 8
    assert choose(topology, 1, 37, 8, blocks).crossing == rows * 37 * 8


@pytest.mark.parametrize(("spread", "is_sent"), [(1e-13, False), (1e-3, True)])
def test_values_that_agree_to_rounding_cross_as_a_summary(spread, is_sent):
    topology, sent = topology_of("random-regular", 600), []
    steps = int(np.log(1e-5) / np.log(topology.sigma2))
    values = 1 + spread * np.random.default_rng(0).random((600, 700))
    mixed = mixed_by_blocks(topology, values, steps, 3, sent=sent)
    np.testing.assert_allclose(mixed, plain_steps(topology, values, steps), rtol=steps * 5e-16)
    assert bool(sent) == is_sent


@pytest.mark.parametrize("width", [5, 16, 41])
def test_threads_sharing_the_rows_of_a_tile(width, monkeypatch):
    monkeypatch.setattr(tiled_sparse, "MOST_NEAR_ROWS", 10)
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
    topology = with_slow_modes(
        topology, ModesWanted(steps, count_steps("log", 100, topology.sigma2), ROUNDING[8])
    )
    values = np.random.default_rng(1).normal(size=(900, 64))
    assert choose(topology, steps, 64, 8).way == "low-rank"
    spectrum, vectors = np.linalg.eigh(topology.weights.toarray())
    expected = vectors * spectrum**steps @ (vectors.T @ values)
    mixed = mixed_by_blocks(topology, values, steps, 3)
    np.testing.assert_allclose(mixed, expected, rtol=0, atol=1e-13 + steps * 1e-15)


@cache
def cached_topology(kind):
    return topology_of(kind, 450)


def column_of(kind, random):
    noise = random.normal(size=450)
    return {
        "agrees": np.full(450, 0.3),
        "nearly agrees": -5 + noise * 10.0 ** random.integers(-15, -1),
        "disagrees": noise,
        "tiny and agrees": 1e-31 * (1 + 1e-5 * noise),
        "tiny but for one": np.where(np.arange(450) == 7, 1, 1e-31),
    }[kind]


@pytest.mark.parametrize("shared", [False, True])
@given(
    kind=st.sampled_from(["random-regular", "scale-free", "star", "ring", "doubly-stochastic"]),
    steps=st.sampled_from([2, 3, 4, 12, 26, 60, 700]),
    columns=st.lists(
        st.sampled_from(
            ["agrees", "nearly agrees", "disagrees", "tiny and agrees", "tiny but for one"]
        ),
        min_size=1,
        max_size=3,
    ),
    dtype=st.sampled_from(["f4", "f8"]),
    seed=st.integers(0, 99),
)
def test_stopping_early_is_as_exact_as_plain_steps(shared, kind, steps, columns, dtype, seed):
    topology, random = cached_topology(kind), np.random.default_rng(seed)
    values = np.column_stack([column_of(each, random) for each in columns]).astype(dtype)
    expected, low, sizes = (
        plain_steps(topology, values, steps),
        values.min(0),
        np.abs(values).max(0),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiled_sparse, "MOST_NEAR_ROWS", 10 if shared else 1000)
        patch.setattr(tiled_sparse, "ROWS_PER_SUMMARY", 100)
        context_with_threads(2).run(
            tiled_sparse.TiledSparse(topology, values.dtype).apply, values[None], steps
        )
    tolerance = (8 + 2 * steps) * np.finfo(dtype).eps  # the plain steps round too
    assert (np.abs(values - expected) <= tolerance * sizes).all()
    assert (values > 0)[:, low > 0].all()
    # An entropy step multiplies, so small entries need digits of their own.
    np.testing.assert_allclose(values[:, low > 0], expected[:, low > 0], 100 * tolerance)


def test_the_more_a_tile_agrees_the_fewer_products_it_takes():
    series, counts = power_series(-0.48, 0.695, 26), []
    for spread in (0, 1e-4, 1e-2, 1):
        summary = np.repeat(np.float32([1, 1 - spread, 1 + spread, 0, 0]), 32)
        counts.append(tile_kernels.count_terms(summary, series.errors, True, ROUNDING[4]))
    assert 0 == counts[0] == counts[1] < counts[2] < counts[3] <= 16


@pytest.mark.parametrize("steps", [3, 26, 1000, 90_000])
@pytest.mark.parametrize(("least", "most"), [(-0.48, 0.9), (0.0, 0.9999), (-0.9999, 0.9999)])
def test_the_series_equals_the_power(least, most, steps):
    series, x = power_series(least, most, steps), np.linspace(least, most, 2001)
    terms = max(1, np.count_nonzero(series.errors > 1e-8))
    found = np.polynomial.Chebyshev(series.coefficients[:terms], [least, most])(x)
    np.testing.assert_allclose(found, x**steps, rtol=0, atol=1.1e-8)
    assert terms <= 4 + 1.2 * usual_degree(least, most, steps, 1e-8)


@pytest.mark.parametrize("kind", [*SYMMETRIC, "scale-free", "small-world", "random-geometric"])
def test_the_spectrum_lies_within_its_bounds(kind):
    topology = topology_of(kind, 700)
    values = np.linalg.eigvalsh(topology.weights.toarray())[:-1]
    assert topology.sigma2 == pytest.approx(np.abs(values).max(), abs=1e-11)
    assert topology.least - 1e-12 <= values[0] <= values[-1] <= topology.most + 1e-12


def test_sigma2_of_clusters_that_barely_touch():
    weights = scipy.sparse.block_diag(
        [topology_of("random-regular", 150, i).weights for i in range(3)]
    ).toarray()
    for i, j, weight in ((0, 150, 1e-6), (151, 300, 1e-5)):
        weights[np.ix_([i, j], [i, j])] += weight * np.array([[-1, 1], [1, -1]])
    gap = 1 - analyse(scipy.sparse.csr_array(weights), 0).sigma2
    assert gap == pytest.approx(1 - np.linalg.eigvalsh(weights)[-2], rel=1e-5)


def test_threads_change_no_bit_and_any_k_is_quick():
    topology, start = (
        topology_of("random-regular", 10_000),
        np.random.default_rng(0).random((10_000, 4)),
    )
    mixer, each = tiled_sparse.TiledSparse(topology, start.dtype), [start.copy(), start.copy()]
    for threads, values in enumerate(each, 1):
        context_with_threads(threads).run(mixer.apply, values[None], 50)
    np.testing.assert_array_equal(*each)
    mixer.apply(values[None], 10**12)
    np.testing.assert_allclose(values, np.broadcast_to(start.mean(axis=0), start.shape), 1e-13)


def test_many_slow_modes_are_left_to_the_series():
    star = topology_of("star", 9000)
    assert with_slow_modes(star, ModesWanted(10_000, 80_000, ROUNDING[8])) is star
    assert choose(star, 80_000, 100, 8).way == "tiled-sparse"
    small = topology_of("star", 600)
    assert slow_modes(small).rest >= small.sigma2  # it has more copies than are held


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
        "import numpy as np; from raydomd.consensus.tile_kernels import centre as kernel;"
        "kernel((0, 0), np.ones(32), np.ones(80), 0, 2); print(len(kernel.stats.cache_hits))"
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
