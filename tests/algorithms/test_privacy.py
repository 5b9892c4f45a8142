"""The noise that is added, and the ε that is reported for it."""

import networkx as nx
import numpy as np
import pytest
from helpers import DIGITS, TARGET, assert_same_bits, changed, column, trial_of, workload_of

import raydomd
from raydomd.algorithms import accounting

QUIET = changed(TARGET, metrics={"evaluation": "local"}, geometry={"set": "none"})
RING = {"learners": 16, "graph": "ring"}


def private(privacy, name="domd", **keys):
    entry = {"name": name, "label": "own", "step": 0.1, "privacy": {"clip": 1.0} | privacy}
    return changed(QUIET, algorithms=[entry], **keys)


@pytest.mark.parametrize(
    ("keys", "gradients"),
    [({}, 100), ({"algorithms__name": "local-steps", "algorithms__local_steps": 3}, 300)],
)
def test_epsilon_against_dp_accounting(keys, gradients):
    peer = pytest.importorskip("dp_accounting")
    spent = column(trial_of(private({"noise": 20.0}, rounds=100, **keys)).metrics, "epsilon")
    for share in (0.1, 1):
        accountant = peer.pld.PLDAccountant()
        accountant.compose(peer.GaussianDpEvent(10.0), int(share * gradients))
        assert spent[int(100 * share) - 1] == pytest.approx(accountant.get_epsilon(1e-5), 1e-5)


@pytest.mark.parametrize(
    ("keys", "epsilon"),
    [({}, 8.96935), ({"against": "learner"}, 12.53), ({"link_noise": 0.0}, 34.51)],
)
def test_the_row_of_the_authors_table(keys, epsilon, monkeypatch):
    experiment = private({"noise": 22.96953177, "link_noise": 94.0} | keys, network=RING)
    [exact] = workload_of(experiment).algorithms[0].filters
    mu = np.array(2 * (3500 * exact.precision) ** 0.5)
    assert accounting.epsilon_of(mu, 1e-5) == pytest.approx(epsilon, abs=5e-3)
    monkeypatch.setattr(accounting, "MOST_EXACT_WORK", 0)
    [bound] = workload_of(experiment).algorithms[0].filters
    assert exact.precision <= bound.precision <= exact.noise**-2 * (1 + 1e-12)


@pytest.mark.parametrize(
    "experiment",
    [
        private({"epsilon": 2.0}, "domd-madgc"),
        private({"epsilon": 2.0, "link_noise": 30.0, "delta": 1e-7}, "gradient-tracking"),
        private({"epsilon": 2.0}, "multiple-gradient", algorithms__feedback_delay=[0, 2]),
        private({"epsilon": 2.0}, "ad-psgd", network__rates="log-normal"),
        private({"epsilon": 2.0, "protects": "example"}, "ad-psgd"),
        private({"epsilon": 2.0, "protects": "example"}, data=DIGITS["data"] | {"batch": 50}),
    ],
)
def test_the_epsilon_that_is_asked_for_is_spent_at_any_placement(experiment):
    whole, cut = trial_of(experiment), trial_of(experiment, blocks=3, pause=7)
    spent = column(whole.metrics, "epsilon")
    assert spent[-1] == pytest.approx(2.0, 1e-9) and (np.diff(spent) >= 0).all()
    np.testing.assert_allclose(column(cut.metrics, "epsilon"), spent, 1e-12)
    np.testing.assert_allclose(cut.states["own"]["x"], whole.states["own"]["x"], 1e-9, 1e-9)


def test_an_example_is_charged_once_for_each_pass():
    experiment = private({"noise": 2.0, "protects": "example"}, rounds=7, data={"batch": 4})
    rows = np.random.default_rng(0).normal(size=(96, 3))
    spent = column(trial_of(experiment, (rows, rows[:, 0] > 0)).metrics, "epsilon")
    assert spent[:3] == pytest.approx([4.377178] * 3) and [*np.flatnonzero(np.diff(spent))] == [
        2,
        5,
    ]


class Records(raydomd.Algorithm):
    def round(self, state, local, net):
        yield from ()
        return {"x": state["x"], "g": local.gradient(state["x"])}


def test_gradients_are_clipped_and_the_noise_has_the_covariance_that_is_accounted_for():
    keys = {"rounds": 1, "data__features": 4000, "network": {"learners": 6, "graph": "star"}}

    def seen(**privacy):
        return trial_of(private(privacy, Records, **keys), blocks=2).states["own"]["g"][..., 0]

    clipped = seen(noise=1e-12, clip=0.5)
    assert np.linalg.norm(clipped, axis=1) == pytest.approx([0.5] * 6)
    assert (seen(noise=1e-12, clip=0.5, link_noise=5.0) - clipped).sum(axis=0) == pytest.approx(
        np.zeros(4000), abs=1e-10
    )
    noise = seen(noise=2.0, clip=0.5, link_noise=3.0) - clipped
    covariance = 4 * np.eye(6) + 9 * nx.laplacian_matrix(nx.star_graph(5)).toarray()
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), noise)
    np.testing.assert_allclose(np.cov(whitened), np.eye(6), atol=4 * (2 / 4000) ** 0.5)


def test_a_sweep_of_epsilon_is_played_as_its_single_runs_and_says_what_is_protected():
    experiment = private({"epsilon": 1.0, "link_noise": 9.0}, network=RING)
    experiment["algorithms"].append({"name": "domd", "step": 0.1})
    sweep = {"algorithms.privacy.epsilon": [1.0, 4.0], "step": [0.01, 0.1]}
    study = raydomd.run(experiment | {"seeds": [0, 1], "sweep": sweep}, quiet=True)
    keys = {"algorithms.own.privacy.epsilon": 4.0, "seed": 1}
    alone = raydomd.run(experiment, overrides=keys, quiet=True)
    assert_same_bits(study.runs["0007"], alone)
    assert study.best().summary["epsilon"].to_pylist() == pytest.approx([1.0, None, 4.0, None])
    said = " ".join(alone.record["cautions"])
    assert "whole stream from an eavesdropper" in said and "does not provide it" in said
    with pytest.raises(raydomd.InputError, match="overspend"):
        raydomd.resume(alone.path, rounds=30, quiet=True)


class ReadsLosses(raydomd.Algorithm):
    def round(self, state, local, net):
        yield from ()
        return {"x": state["x"], "loss": local.loss(state["x"])}


@pytest.mark.parametrize(
    ("experiment", "words"),
    [
        (private({}), "either noise or epsilon"),
        (private({"noise": 1.0, "epsilon": 1.0}), "either noise or epsilon"),
        (private({"epsilon": 0}), "privacy.epsilon is 0"),
        (private({"nosie": 1.0}), "Did you mean 'noise'"),
        (private({"noise": 1.0}, "admm", network__pool=1), "minimises the whole loss"),
        (private({"noise": 1.0}, ReadsLosses), "values of the loss"),
        (private({"noise": 1.0}, algorithms__feedback="two-point"), "values of the loss"),
        (private({"noise": 1.0, "link_noise": 1.0}, "ad-psgd"), "fire at different times"),
        (private({"noise": 1.0, "link_noise": 1.0}, network__schedule="fresh"), "in advance"),
        (
            private(
                {"noise": 1.0}, "long-term-penalty", data={}, problem={"name": "boxed-regression"}
            ),
            "reads the constraints",
        ),
    ],
)
def test_refusals(experiment, words):
    with pytest.raises(raydomd.InputError, match=words):
        raydomd.run(experiment, quiet=True)


class Later(raydomd.Algorithm):
    def round(self, state, local, net):
        x = state["x"]
        for _ in range(1 if local.t <= 5 else 4):
            x = local.mirror_step(x, local.gradient(x))
        return {"x": (yield net.mix(x))}


@pytest.mark.parametrize(("rounds", "overspends"), [(5, False), (8, True)])
def test_an_overspent_epsilon_is_remarked_on(rounds, overspends):
    run = raydomd.run(private({"epsilon": 2.0}, Later, rounds=rounds), quiet=True)
    assert (run.metrics["epsilon"][-1].as_py() > 2.001) == overspends
    assert (
        any("more than its privacy.epsilon" in each for each in run.record["cautions"])
        == overspends
    )


def test_an_example_that_all_learners_see_is_charged_to_all():
    """n noisy copies of one gradient are as one with 1/√n of the noise. Link noise cancels."""
    table = np.exp(0.02 * np.random.default_rng(0).normal(size=(30, 4)))
    keys = {"data": {}, "geometry": {}, "problem": {"name": "portfolio", "holds": "ratios"}}
    shared = private({"noise": 8.0, "link_noise": 9.0, "protects": "example"}, network=RING, **keys)
    apart = private({"noise": 2.0, "protects": "example"})
    spent = [column(trial_of(*each).metrics, "epsilon") for each in ((shared, table), (apart,))]
    np.testing.assert_allclose(*spent, 1e-9)


def test_a_graph_is_decomposed_once_for_all_seeds():
    accounting._spectra_of_all.cache_clear()
    for seed in range(3):
        workload_of(private({"epsilon": 3.0, "link_noise": 1.0}, network=RING, seed=seed))
    assert accounting._spectra_of_all.cache_info().misses == 1


@pytest.mark.parametrize("waits", ["exponential", "fixed"])
def test_the_firings_of_a_long_run_are_bounded_and_not_replayed(waits, monkeypatch):
    keys = {"rounds": 2000, "network.waits": waits, "network.rates": 1.5}
    experiment = private({"epsilon": 2.0}, "ad-psgd", **keys)
    [counted] = workload_of(experiment).algorithms[0].filters
    assert "ε ≤ 2 " in workload_of(changed(experiment, rounds=10**9)).understood["privacy of own"]
    monkeypatch.setattr("raydomd.experiment.build_privacy.MOST_REPLAYED_FIRINGS", 0)
    [bounded] = workload_of(experiment).algorithms[0].filters
    assert 1 <= bounded.noise / counted.noise < 1.1  # the count is at most 1.17 times its mean


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"algorithms.privacy.noise": 1e-200}, "privacy.noise"),
        ({"algorithms.privacy.clip": 1e300}, "privacy.clip"),
        ({"algorithms.local_steps": 10**9}, "over 1,000 gradients.*local_steps"),
    ],
)
def test_absurd_amounts_are_refused(keys, words, monkeypatch):
    monkeypatch.setattr("raydomd.experiment.dry_run.MOST_GRADIENTS", 1000)
    with pytest.raises(raydomd.InputError, match=words):
        raydomd.run(private({"noise": 1.0}, "local-steps"), overrides=keys, quiet=True)
