"""A user's faults and compressors, and the built-in compressors against their definitions."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import TARGET, assert_close_metrics, changed, column, trial_of, workload_of

import raydomd
from raydomd.faults.qsgd import Qsgd
from raydomd.faults.random_k import RandomK
from raydomd.faults.sign import Sign

FIRST = np.random.default_rng(0).uniform(-1, 1, (8, 4))
AVERAGING = changed(TARGET, rounds=3, start=FIRST, network__pool=1)
AVERAGING["algorithms"] = [{"name": "domd", "step": 0}]


@dataclass(frozen=True)
class Jamming(raydomd.Fault):
    absent: int = 2

    def awake(self, t, learners):
        return learners != self.absent

    def arrives(self, t, step, senders, receivers):
        return (senders + 2 * receivers + t) % 3 > 0


class Halves(raydomd.Compressor):
    def compress(self, values, local):
        return values * (local.uniform(values.shape[1]) < 0.5)

    def bytes(self, entries, itemsize):
        return 3 * entries


@pytest.mark.parametrize("blocks", [1, 3])
def test_a_fault_against_the_formula(blocks):
    experiment = changed(AVERAGING, network__faults=[{"name": Jamming, "absent": 5}])
    weights = workload_of(experiment).schedule.at(1).weights.toarray() * (1 - np.eye(8))
    found, x, (to, source) = trial_of(experiment, blocks=blocks, pause=1), FIRST, np.indices((8, 8))
    for t in (1, 2, 3):
        sent = (weights > 0) & (source != 5)
        shares = weights * sent * (to != 5) * ((source + 2 * to + t) % 3 > 0)
        x = x + shares @ x - shares.sum(axis=1, keepdims=True) * x
        assert column(found.metrics, "messages")[t - 1] == sent.sum()
        assert column(found.metrics, "lost_messages")[t - 1] == sent.sum() - (shares > 0).sum()
    np.testing.assert_allclose(found.states["domd"]["x"][..., 0], x, atol=1e-14)


@pytest.mark.parametrize(
    ("compressor", "size"),
    [
        ("none", 32),
        ("sign", 8 + 1),
        ({"name": "qsgd", "bits": 5}, 8 + 3),
        ({"name": "bits", "bits": 4}, 8 + 2),
        ({"name": "top-k", "k": 2}, 17),
        ({"name": "random-k", "k": 1}, 9),
        (Halves, 12),
    ],
)
@pytest.mark.parametrize("name", ["choco", "admm"])
def test_a_compressor_is_billed_to_its_algorithm_alone(compressor, size, name):
    algorithms = [{"name": name, "compressor": compressor, "step": 0.1}, *AVERAGING["algorithms"]]
    experiment = changed(AVERAGING, algorithms=algorithms, start=FIRST[0], data__features=4)
    metrics = trial_of(experiment).metrics
    assert (column(metrics, "bytes") / column(metrics, "messages")).tolist() == [size, 32] * 3
    assert_close_metrics(trial_of(experiment, blocks=3, pause=2).metrics, metrics)


def test_an_algorithm_can_be_spared_the_networks_compression():
    exact = changed(AVERAGING, network__bits=2, algorithms__compressor="none")
    assert_close_metrics(trial_of(exact).metrics, trial_of(AVERAGING).metrics)


def test_the_random_compressors_have_their_moments():
    v, local = (
        np.tile(FIRST.ravel(), (20_000, 1)),
        raydomd.Local(1, 0, range(20_000), None, None, (0,)),
    )
    energy, rounded = np.square(v[0]).sum(), Qsgd(bits=3).compress(v.copy(), local)
    np.testing.assert_allclose(rounded.mean(axis=0), v[0], atol=0.02)
    assert np.square(rounded - v).sum(axis=1).mean() <= min(32 / 9, 32**0.5 / 3) * energy
    assert len(np.unique(rounded.round(9))) <= 7
    kept = RandomK(k=8).compress(v.copy(), local)
    assert (np.count_nonzero(kept, axis=1) == 8).all()
    np.testing.assert_allclose(kept.mean(axis=0), v[0] / 4, atol=0.02)
    error = np.square(Sign().compress(v[:1].copy(), local) - v[:1]).sum()
    assert error == pytest.approx(energy - np.abs(v[0]).sum() ** 2 / 32)


def but(kind, **methods):
    return type(f"Wrong{kind.__name__}", (kind,), methods)


@pytest.mark.parametrize(
    ("key", "part", "message"),
    [
        ("network.faults", [but(Jamming, awake=lambda _, t, i: i[1:] > 0)], r"\[6\].*\[7\]"),
        ("network.faults", [but(Jamming, arrives=lambda _, t, k, s, r: s)], "True or False"),
        ("network.faults", [{"name": Jamming, "absnt": 1}], "Did you mean 'absent'"),
        (
            "algorithms.compressor",
            but(Halves, compress=lambda _, v, local: v[0]),
            r"\[4\].*\[1, 4\]",
        ),
        ("algorithms.compressor", but(Halves, bytes=lambda *_: None), r"bytes\(4, 8\) gives None"),
        ("algorithms.compressor", "top-k", "compressor.k is needed"),
    ],
)
def test_a_mistake_is_named(key, part, message):
    with pytest.raises(raydomd.InputError, match=message):
        raydomd.run(AVERAGING, overrides={key: part}, quiet=True)


@pytest.mark.parametrize("kind", [Jamming, Halves])
def test_they_pass_the_suite(kind):
    assert raydomd.checks.check(kind) is None


def test_the_suite_catches_a_fault_that_draws_without_keys():
    random = np.random.default_rng(0)
    with pytest.raises(AssertionError, match="Running it again"):
        raydomd.checks.check(
            but(Jamming, arrives=lambda _, t, k, s, r: random.random(len(s)) < 0.5)
        )
