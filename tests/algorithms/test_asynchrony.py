"""Firings, against a plain loop over them and against what theory says of gossip."""

import heapq
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse
from helpers import DIGITS, TARGET, assert_close_metrics, changed, column, trial_of, workload_of

import raydomd
from raydomd.base.randomness import uniform
from raydomd.checks.trial import trial
from raydomd.network.spectrum import analyse

ASYNC = changed(TARGET, algorithms=[{"name": "ad-psgd", "step": 0.1}], geometry={"set": "none"})
LOCAL = {"metrics": {"evaluation": "local"}}


def by_a_plain_loop(workload, rates, waits, corrected):
    n, seed, problem = len(rates), workload.experiment.seed, workload.problem

    def time_of(i, k, before):
        if waits == "fixed":
            return k / rates[i]
        return before + (-np.log(uniform(seed, "wait", i, k)) / rates[i])[0]

    x, read = np.zeros((2, n, problem.features, problem.outputs))
    queue, count = sorted((time_of(i, 1, 0.0), i, 1) for i in range(n)), 0
    while queue[0][0] <= workload.experiment.rounds:
        time, i, k = heapq.heappop(queue)
        t, gradient, count = int(np.ceil(time)), np.empty_like(x[:1]), count + 1
        heard = [j for j in workload.schedule.at(t).weights[[i]].indices if j != i]
        j = heard[int(uniform(seed, "partner", i, k)[0] * len(heard))]
        problem.gradient(t, range(i, i + 1), read[i : i + 1], gradient)
        x[j] = (x[i] + x[j]) / 2
        x[i] = read[i] = x[j] - 0.1 * (np.mean(rates) / rates[i] if corrected else 1) * gradient[0]
        heapq.heappush(queue, (time_of(i, k + 1, time), i, k + 1))
    return x, count


@pytest.mark.parametrize(
    ("source", "waits", "corrected"),
    [
        ({}, "exponential", False),
        ({}, "fixed", True),
        ({"data": {}, "problem": {"name": "drifting-ridge"}}, "exponential", True),
        ({"data": DIGITS["data"]}, "exponential", False),
        ({"data": DIGITS["data"] | {"sparse": True}}, "fixed", False),
    ],
)
def test_it_equals_a_loop_over_the_firings(source, waits, corrected):
    rates = [0.3, 1.0, 2.5, 1.0, 1.0, 4.0, 0.5, 1.0]
    keys = {"network.rates": rates, "network.waits": waits, "algorithms.rate_correction": corrected}
    experiment = changed(ASYNC, rounds=9, **LOCAL, **source, **keys)
    expected, firings = by_a_plain_loop(workload_of(experiment), rates, waits, corrected)
    whole = trial_of(experiment, pause=4)
    np.testing.assert_array_equal(whole.states["ad-psgd"]["x"], expected)
    assert column(whole.metrics, "messages").sum() == 2 * firings
    assert column(whole.metrics, "bytes").sum() == 2 * firings * expected[0].nbytes
    for blocks in (3, 8):
        cut = trial_of(experiment, blocks=blocks, pause=5)
        np.testing.assert_allclose(cut.states["ad-psgd"]["x"], expected, 1e-12, 1e-12)


def test_gossip_shrinks_the_spread_as_theory_says():
    """By exp(−nrt / (n − 1)) on a complete graph. Here 400 such graphs lie side by side."""
    start = np.random.default_rng(0).normal(size=(400, 10, 4))
    weights = scipy.sparse.block_diag([np.full((10, 10), 0.1)] * 400, "csr")
    keys = {"start": start.reshape(-1, 4), "rounds": 2, "algorithms__step": 0.0}
    workload = workload_of(changed(ASYNC, **LOCAL, **keys, network={"learners": 4000, "pool": 1}))
    workload.schedule.pool[:] = [analyse(weights, 0)]
    end = trial(workload).states["ad-psgd"]["x"].reshape(start.shape)
    left = end.var(axis=1).sum(axis=1) / start.var(axis=1).sum(axis=1)
    assert abs(left.mean() - np.exp(-20 / 9)) < 4 * left.std() / 20


class TwoCamps(raydomd.Problem):
    dimension = 1

    def value(self, t, learners, x):
        return 0.5 * (x[:, 0] - learners % 2) ** 2

    def gradient(self, t, learners, x):
        return x - learners[:, None] % 2


def test_unequal_rates_weight_the_objective_unless_they_are_corrected():
    entry = {"name": "ad-psgd", "step": 0.01}
    experiment = LOCAL | {
        "rounds": 300,
        "problem": {"name": TwoCamps},
        "network": {"learners": 200, "pool": 1, "rates": [1.0, 4.0] * 100},
        "algorithms": [entry, entry | {"label": "fair", "rate_correction": True}],
    }
    run = raydomd.run(experiment, quiet=True)
    assert [x.mean() for x in run.decisions.values()] == pytest.approx([0.8, 0.5], abs=0.02)
    [caution] = run.record["cautions"]
    assert "so ad-psgd minimises Σ rᵢfᵢ" in caution and "rate_correction" in caution


def test_a_synchronous_round_waits_for_the_slowest():
    algorithms = [{"name": name, "step": 0.1} for name in ("domd", "ad-psgd")]
    experiment = changed(ASYNC, rounds=400, **LOCAL, algorithms=algorithms, network__rates=2)
    found = trial_of(experiment)
    waited, places = found.column("simulated_seconds", "domd"), np.arange(1, 9)
    error = np.sqrt((1 / places**2).sum() / 400) / 2
    assert waited.mean() == pytest.approx((1 / places).sum() / 2, abs=4 * error)
    assert (found.column("simulated_seconds", "ad-psgd") == 1).all()
    slow = {"name": "stragglers", "share": 0.125, "rate": 0.1}
    keys = {"network.rates": slow, "network.waits": "fixed", "network.latency": 0.5, "rounds": 30}
    run = raydomd.run(experiment, overrides=keys, quiet=True)
    assert (column(run.metrics, "simulated_seconds", "domd") == 10.5).all()
    assert run.at_budget(seconds=21)["rounds"].to_pylist() == [2, 21]


@dataclass(frozen=True, kw_only=True)
class Tracks(raydomd.Pairwise):
    """It swaps two entries, draws, and counts its firings and its meetings."""

    shared = ("x", "met")

    def start(self, x):
        counts = np.zeros(len(x))
        return {"x": x, "met": counts, "fired": counts}

    def fire(self, state, heard, local):
        share = local.uniform(1, 1)
        mean = share * state["x"] + (1 - share) * heard["x"]
        x = local.mirror_step(mean, local.gradient(mean))
        return {"x": x, "fired": state["fired"] + 1}, {"x": mean, "met": heard["met"] + 1}


def test_a_rule_of_ones_own_conforms_and_faults_break_off_its_meetings():
    assert raydomd.checks.check(Tracks, {"network.rates": {"name": "log-normal"}}) is None
    experiment = changed(ASYNC, rounds=200, **LOCAL, algorithms__name=Tracks, network__drop=0.3)
    found = trial_of(experiment, blocks=2)
    fired, met = (found.states["Tracks"][name].sum() for name in ("fired", "met"))
    assert column(found.metrics, "messages").sum() == 2 * fired
    assert met / fired == pytest.approx(0.49, abs=4 * 0.5 / fired**0.5)
    lost = column(found.metrics, "lost_messages").sum()
    assert lost / (2 * fired) == pytest.approx(0.3, abs=4 * 0.46 / (2 * fired) ** 0.5)
    for key in ("network__link_failure", "network__sleep"):
        found = trial_of(changed(experiment, rounds=5, **{key: 1.0}))
        assert not found.states["Tracks"]["met"].any()
        assert found.states["Tracks"]["fired"].any() == (key != "network__sleep")
        assert not column(found.metrics, "messages").any()


@pytest.mark.deployment
def test_a_tuned_study_and_a_resume_on_actors(ray):
    keys = {
        "network.rates": {"name": "uniform"},
        "network.sleep": 0.2,
        "rounds": 8,
        "data.moves": 7,
    }
    study = raydomd.run(changed(ASYNC, seeds=[0, 1], algorithms__step="tune", **keys), quiet=True)
    run = study.runs["0001"]
    step = run.record["plan"]["steps"]["ad-psgd"]
    alone = changed(ASYNC, seed=1, algorithms__step=step, **keys)
    first = raydomd.run(changed(alone, rounds=3), quiet=True)
    resumed = raydomd.resume(first.path, rounds=8, overrides={"runtime.actors": 2}, quiet=True)
    assert_close_metrics(resumed.metrics, run.metrics)


class Forgets(Tracks):
    def fire(self, state, heard, local):
        return {"x": state["x"]}


class Invents(Tracks):
    def fire(self, state, heard, local):
        return {}, {"fired": state["fired"]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network.rates": [1.0] * 7 + [0.0]}, "gives learner 7 the rate 0"),
        ({"network.rates": -1}, "the rate -1"),
        ({"network.rates": [1, 2]}, "has 2 numbers.*each of the 8"),
        ({"network.rates": "pareto"}, "'pareto', which is not known.*stragglers"),
        ({"network.rates": {"name": "stragglers", "rate": 0}}, "network.rates.rate is 0"),
        ({"network.delay": 1}, "Take delay, noise and byzantine out"),
        ({"network.bits": 4}, "exact messages"),
        ({"network.graph": "one-way"}, "both ways"),
        ({"algorithms.feedback_delay": 2}, "fires by its own clock"),
        ({"algorithms.name": Forgets}, "must return two dictionaries"),
        ({"algorithms.name": Invents}, "'fired'.*that shared names"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(raydomd.InputError, match=words):
        raydomd.run(ASYNC, overrides=keys, quiet=True)
