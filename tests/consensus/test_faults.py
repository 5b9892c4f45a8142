"""Imperfect networks."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import (
    DIGITS,
    TARGET,
    UNCONSTRAINED,
    assert_close_metrics,
    changed,
    column,
    workload_of,
)
from hypothesis import given
from hypothesis import strategies as st

import raydomd
from raydomd.base.randomness import normal, uniform
from raydomd.checks.trial import trial
from raydomd.faults.catalogue import UsualCompressor
from raydomd.faults.sleep import Sleep
from raydomd.geometry.euclidean import Euclidean

FAULTS = {
    "drop": {"drop": 0.2},
    "bursts": {"drop": 0.2, "burst": 3},
    "links": {"link_failure": 0.2},
    "sleep": {"sleep": 0.2, "away": 2},
    "delay": {"delay": 2},
    "noise": {"noise": 0.01},
    "bits": {"bits": 5},
    "top-k": {"top_k": 2},
}
ALL = {key: value for fault in FAULTS.values() for key, value in fault.items()}


def with_faults(experiment, faults, **overrides):
    return changed(experiment, network=experiment["network"] | faults, **overrides)


@dataclass(frozen=True, kw_only=True)
class Gossip(raydomd.Algorithm):
    """Mixes values that are the same for all, or each learner's own unit vector, or the round."""

    says: str

    def round(self, state, local, net):
        own, n = np.array(local.learners), local.losses.learners
        values = {
            "same": lambda: np.tile([1.0, -2.5, 0.3], (len(own), 1)),
            "unit": lambda: np.eye(n)[own],
            "round": lambda: np.full((len(own), 1), float(local.t)),
        }[self.says]()
        heard = yield net.mix(values, 50 if self.says == "same" else 1)
        return {"x": state["x"] + 1e-3, "heard": heard}


def gossip(says, faults, learners=40, rounds=1, graph="random-regular"):
    network = {"learners": learners, "pool": 1, "graph": graph} | faults
    algorithms = [{"name": Gossip, "says": says}]
    experiment = changed(
        TARGET,
        rounds=rounds,
        network=network,
        algorithms=algorithms,
        metrics={"evaluation": "local"},
    )
    workload = workload_of(experiment)
    result = trial(workload)
    return result.states["Gossip"], result.metrics, workload.schedule.at(1).weights


@pytest.mark.parametrize("faults", [*FAULTS.values(), ALL], ids=[*FAULTS, "all"])
def test_placement_and_resuming_change_nothing(faults):
    workload = workload_of(with_faults(TARGET, faults, rounds=8))
    whole = trial(workload).metrics
    assert_close_metrics(trial(workload, 3, pause=4).metrics, whole)
    assert_close_metrics(trial(workload, 8).metrics, whole)
    perfect = trial(workload_of(changed(TARGET, rounds=8, data__moves=7))).metrics
    assert np.abs(column(whole, "loss") - column(perfect, "loss")).max() > 1e-5


@pytest.mark.deployment
def test_on_ray_at_two_thousand_learners(ray, tmp_path):
    experiment = changed(TARGET, rounds=4, network={"learners": 2000, "pool": 2} | ALL)
    run = raydomd.run(changed(experiment, runtime={"actors": 2}), tmp_path, quiet=True)
    assert_close_metrics(run.metrics, trial(workload_of(experiment)).metrics)


@pytest.mark.parametrize("name", sorted(FAULTS.keys() - {"noise", "sleep"}))
def test_learners_that_agree_keep_agreeing(name):
    np.testing.assert_allclose(
        gossip("same", FAULTS[name])[0]["heard"], [[1, -2.5, 0.3]] * 40, 1e-12
    )


def test_a_lost_messages_weight_stays_with_the_receiver_and_is_counted():
    state, metrics, weights = gossip("unit", {"drop": 0.2}, learners=500)
    used, off_diagonal = state["heard"], weights.toarray() * (1 - np.eye(500))
    lost = (off_diagonal > 0) & (used == 0)
    np.testing.assert_allclose(
        used, weights - off_diagonal * lost + np.diag((off_diagonal * lost).sum(1))
    )
    assert (metrics["messages"][0].as_py(), metrics["lost_messages"][0].as_py()) == (
        4000,
        lost.sum(),
    )
    assert lost.sum() == pytest.approx(800, abs=80)


def test_a_failed_link_is_silent_both_ways():
    state, metrics, _ = gossip("unit", {"link_failure": 0.3}, learners=500)
    np.testing.assert_allclose(state["heard"], state["heard"].T)
    assert metrics["messages"][0].as_py() == np.count_nonzero(state["heard"]) - 500
    assert metrics["messages"][0].as_py() == pytest.approx(2800, abs=130)


def test_sleepers_stand_still():
    rounds_awake = gossip("unit", {"sleep": 0.25}, learners=200, rounds=20)[0]["x"][:, 0, 0] / 1e-3
    assert rounds_awake.mean() == pytest.approx(15, abs=0.5) and np.ptp(rounds_awake) > 3


def test_delayed_messages_are_up_to_that_many_steps_old():
    heard = gossip("round", {"delay": 4}, learners=600, rounds=9, graph="ring")[0]["heard"]
    # Each of two neighbours has a weight of 1/3, and a message is 0 to 4 rounds old.
    assert set(np.round(3 * (9 - heard.ravel()))) == set(range(9))
    assert heard.mean() == pytest.approx(9 - 4 / 3, abs=0.08)


def test_noise_has_the_stated_size():
    heard = gossip("round", {"noise": 0.3}, learners=3000, graph="ring")[0]["heard"]
    assert heard.std() == pytest.approx(0.3 * np.sqrt(2) / 3, rel=0.05)


def test_outages_come_in_spells():
    sleep = Sleep(sleep=0.2, away=10)
    vars(sleep)["seed"] = 0
    out = ~np.array([sleep.awake(t, np.arange(500)) for t in range(1, 201)])
    assert out.mean() == pytest.approx(0.2, abs=0.02)
    assert out[1:][out[:-1]].mean() == pytest.approx(0.92, abs=0.02)


def test_keyed_draws_are_uniform_and_unrelated():
    draws = uniform(1, "test", np.arange(300)[:, None], np.arange(300))
    assert np.abs(np.histogram(draws, 10, (0, 1))[0] - 9000).max() < 400
    for other in (draws.T, np.roll(draws, 1, axis=0), uniform(2, "test", np.arange(90_000))):
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 0.02
    assert normal(0, "test", np.arange(90_000)).std() == pytest.approx(1, abs=0.01)


@given(
    top_k=st.none() | st.integers(1, 12),
    bits=st.none() | st.integers(2, 12),
    seed=st.integers(0, 99),
)
def test_compression_never_adds_more_error_than_sending_nothing(top_k, bits, seed):
    values = np.random.default_rng(seed).normal(size=(3, 10)) * [[1], [1e6], [0]]
    sent = UsualCompressor(top_k=top_k, bits=bits).compressor().compress(values.copy(), None)
    assert (np.abs(sent - values) <= np.abs(values)).all()
    assert np.count_nonzero(sent, axis=1).max() <= (top_k or 10)
    assert max(len(set(row)) for row in sent) <= 2 ** (bits or 64)


@pytest.mark.parametrize(
    ("faults", "size"),
    [({}, 5120), ({"bits": 4}, 328), ({"top_k": 8}, 74), ({"top_k": 8, "bits": 6}, 24)],
)
def test_bytes_reflect_compression(faults, size):
    metrics = trial(
        workload_of(with_faults(DIGITS, faults, metrics={"evaluation": "local"}))
    ).metrics
    assert (column(metrics, "bytes") == size * column(metrics, "messages")).all()


def test_entropy_decisions_survive_noise():
    noisy = with_faults(
        TARGET, {"noise": 0.5, "top_k": 2}, geometry={"mirror": "entropy", "radius": 1.0}
    )
    x = trial(workload_of(noisy)).states["log"]["x"]
    assert x.min() > 0 and np.allclose(x.sum(axis=1), 1)


class AtTheTarget(Euclidean):
    def start(self, features, outputs):
        return workload_of(TARGET).problem.targets(range(1, 2))[0]


@pytest.mark.parametrize(
    "name", sorted({*UNCONSTRAINED} - {"choco", "frank-wolfe", "amsgrad", "ad-psgd"})
)
def test_with_delays_learners_that_start_at_the_optimum_stay(name):
    resting = changed(TARGET, data__path_length=0.0, data__spread=0.0, geometry__mirror=AtTheTarget)
    experiment = with_faults(resting, {"delay": 2, "pool": 1}, algorithms=[{"name": name}])
    assert abs(column(trial(workload_of(experiment), pause=1).metrics, "regret")[-1]) < 1e-20


def test_gradient_tracking_with_entropy_and_delays():
    keys = {"geometry": {"mirror": "entropy"}, "algorithms": [{"name": "gradient-tracking"}]}
    regret = column(trial(workload_of(with_faults(TARGET, {"delay": 2}, **keys))).metrics, "regret")
    assert regret[-1] - regret[-2] < regret[0]


@dataclass(frozen=True, kw_only=True)
class Alternates(raydomd.Algorithm):
    """All say 1 as one quantity and 2 as another, so that is all they may ever hear."""

    how: str

    def start(self, x):
        return {"x": x, "one": np.ones((len(x), 1)), "two": np.full((len(x), 1), 2.0)}

    def round(self, state, local, net):
        heard, names = {}, ["one", "two"][local.t % 2 :]
        if self.how == "branches":
            if "one" in names:
                heard["one"] = yield net.mix(1 * state["one"])
            heard["two"] = yield net.mix(1 * state["two"])
        for name in names if self.how != "branches" else ():
            values = state[name] if self.how == "state" else 1 * state[name]
            heard[name] = yield net.mix(values, name=name if self.how == "names" else None)
        return state | heard


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("how", ["branches", "state", "names"])
def test_a_users_algorithm_never_hears_one_quantity_for_another(how):
    experiment = with_faults(TARGET, {"delay": 3}, algorithms=[{"name": Alternates, "how": how}])
    state = trial(workload_of(experiment), 3, pause=3).states["Alternates"]
    np.testing.assert_allclose([state["one"], state["two"] / 2], 1, 1e-12)


def test_where_quantities_cannot_be_told_apart_it_says_so():
    experiment = with_faults(TARGET, {"delay": 3}, algorithms=[{"name": Alternates, "how": "none"}])
    with pytest.warns(UserWarning, match="give each its own net.mix"):
        trial(workload_of(experiment))
