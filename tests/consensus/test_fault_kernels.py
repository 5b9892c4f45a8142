"""The compiled faulty steps against their formula, with the draws of `base.randomness`."""

from dataclasses import make_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_consensus import cached_topology

from raydomd.base.randomness import normal, uniform
from raydomd.base.threads import context_with_threads
from raydomd.consensus import faulty_steps
from raydomd.consensus.exchange import Layout
from raydomd.consensus.faulty import FaultyRound
from raydomd.consensus.round_links import RoundLinks
from raydomd.consensus.routes import Routes
from raydomd.faults.catalogue import UsualCompressor
from raydomd.faults.compressor import Compression
from raydomd.faults.delay import Delay
from raydomd.faults.drop import Drop
from raydomd.faults.faults import Faults
from raydomd.faults.noise import Noise

N, SEED, ROUND = 450, 3, 9
LOCAL = make_dataclass("Local", ["seed", "t", "_draws"])(
    SEED, ROUND, {}
)  # these compressors draw nothing


def compression(top_k, bits):
    return Compression(UsualCompressor(top_k=top_k, bits=bits).compressor())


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
        compression(top_k, bits).apply(values, None), compressed(values, top_k, bits)
    )


def by_the_formula(weights, x, faults, squeeze, steps):
    to, source = (each[np.not_equal(*weights.nonzero())].astype(int) for each in weights.nonzero())
    keys, sent, lost = to * N + source, [], 0
    for mix, step in np.ndindex(2, steps):
        moment = ROUND, mix + 1, step
        said = compressed(x, *squeeze)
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
        lambda drop, delay, noise: Faults(
            (Drop(drop=drop), Delay(delay=delay), Noise(noise=noise))
        ),
        drop=st.sampled_from([0.0, 0.3]),
        delay=st.sampled_from([0, 1, 3]),
        noise=st.sampled_from([0.0, 0.0, 0.5]),
    ),
    squeeze=st.sampled_from([(None, None), (None, None), (2, 6)]),
    width=st.sampled_from([1, 3, 16, 37]),
    steps=st.sampled_from([1, 2, 7]),
    kind=st.sampled_from(["scale-free", "doubly-stochastic"]),
)
def test_two_mixes_on_any_number_of_threads(faults, squeeze, width, steps, kind):
    topology, start = cached_topology(kind), np.random.default_rng(0).normal(size=(N, width))

    def mixed():
        routes = Routes(topology, Layout((0, N), 0))
        links = RoundLinks(
            routes, faults, LOCAL.seed, LOCAL.t, faults.awake(LOCAL.t, np.arange(len(start)))
        )
        network, x, lost = FaultyRound(links, {}, compression(*squeeze), LOCAL), start.copy(), 0
        for _ in range(2):
            with pytest.raises(StopIteration) as end:
                next(network.mix([x], steps, False, "x"))
            lost += end.value.value[1]
        return x, lost

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(faulty_steps, "CHUNK_ELEMENTS", 1)
        patch.setattr(faulty_steps, "MOST_DRAWS", 3 * topology.links)
        (alone, lost), (shared, _) = (context_with_threads(count).run(mixed) for count in (1, 5))
    expected, expected_lost = by_the_formula(
        topology.weights, start, faults.channel, squeeze, steps
    )
    np.testing.assert_array_equal(shared, alone)
    np.testing.assert_allclose(alone, expected, rtol=0, atol=1e-13)
    assert lost == expected_lost
