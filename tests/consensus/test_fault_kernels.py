"""The compiled faulty steps against their formula, with the draws of `base.randomness`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_consensus import cached_topology

from raydomd.base.randomness import normal, uniform
from raydomd.base.threads import context_with_threads
from raydomd.consensus import faulty_steps
from raydomd.consensus.compression import Compression
from raydomd.consensus.exchange import Layout
from raydomd.consensus.faults import Faults
from raydomd.consensus.faulty import FaultyRound
from raydomd.consensus.routes import Routes

N, SEED, ROUND = 450, 3, 9


def compressed(values, top_k, bits):
    values = values.copy()
    if top_k:
        np.put_along_axis(values, np.argsort(-np.abs(values), kind="stable")[:, top_k:], 0, axis=1)
    if bits:
        unit = np.abs(values).max(axis=1, keepdims=True) / (2 ** (bits - 1) - 1)
        values = np.round(values / np.where(unit > 0, unit, 1)) * unit
    return values


@given(
    st.integers(1, 70),
    st.none() | st.integers(1, 40),
    st.sampled_from([None, 2, 8, 24]),
    st.sampled_from(["f4", "f8", "i8"]),
)
def test_compression_with_ties_and_zeros(width, top_k, bits, dtype):
    values = np.random.default_rng(width).normal(size=(9, width)).astype(dtype)
    values[:4], values[4] = values[:4].round(), 0
    np.testing.assert_array_equal(
        Compression(top_k, bits).apply(values), compressed(values, top_k, bits)
    )


def by_the_formula(weights, x, faults, steps):
    to, source = (each[np.not_equal(*weights.nonzero())].astype(int) for each in weights.nonzero())
    keys, sent, lost = to * N + source, [], 0
    for mix, step in np.ndindex(2, steps):
        moment = ROUND, mix + 1, step
        said = compressed(x, faults.compression.top_k, faults.compression.bits)
        sent = [said, *(sent or [said] * faults.delay)][: faults.delay + 1]
        arrives = uniform(SEED, "drop", *moment, keys) >= faults.drop
        ages = (uniform(SEED, "delay", *moment, keys) * (faults.delay + 1)).astype(int)
        shares, lost, x = weights[to, source] * arrives, lost + (~arrives).sum(), x.copy()
        np.add.at(x, to, shares[:, None] * (np.array(sent)[ages, source] - said[to]))
        draws = normal(SEED, "noise", *moment, np.arange(N)[:, None], np.arange(x.shape[1]))
        x += faults.noise * np.sqrt(np.bincount(to, shares**2))[:, None] * draws
    return x, lost


@given(
    faults=st.builds(
        Faults,
        drop=st.sampled_from([0.0, 0.3]),
        delay=st.sampled_from([0, 1, 3]),
        noise=st.sampled_from([0.0, 0.0, 0.5]),
        compression=st.sampled_from([Compression(), Compression(), Compression(2, 6)]),
    ),
    width=st.sampled_from([1, 3, 16, 37]),
    steps=st.sampled_from([1, 2, 7]),
    kind=st.sampled_from(["scale-free", "doubly-stochastic"]),
)
def test_two_mixes_on_any_number_of_threads(faults, width, steps, kind):
    topology, start = cached_topology(kind), np.random.default_rng(0).normal(size=(N, width))

    def mixed():
        network, x = (
            FaultyRound(Routes(topology, Layout((0, N), 0)), faults, SEED, ROUND),
            start.copy(),
        )
        in_flight, lost = {}, 0
        for _ in range(2):
            with pytest.raises(StopIteration) as end:
                next(network.mix(x, steps, False, in_flight, "x"))
            lost += end.value.value[1]
        return x, lost

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(faulty_steps, "CHUNK_ELEMENTS", 1)
        patch.setattr(faulty_steps, "MOST_DRAWS", 3 * topology.links)
        (alone, lost), (shared, _) = (context_with_threads(count).run(mixed) for count in (1, 5))
    expected, expected_lost = by_the_formula(topology.weights, start, faults, steps)
    np.testing.assert_array_equal(shared, alone)
    np.testing.assert_allclose(alone, expected, rtol=0, atol=1e-13)
    assert lost == expected_lost
