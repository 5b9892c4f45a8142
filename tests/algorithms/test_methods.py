"""Bandit, projection-free, per-link and robust methods, each against something independent."""

import runpy
from dataclasses import dataclass

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.stats
from helpers import (
    ROOT,
    TARGET,
    assert_close_metrics,
    changed,
    column,
    last_decisions,
    torch_or_skip,
    trial_of,
    workload_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from tvopt import costs, distributed_solvers, networks

import raydomd
from raydomd.algorithms.local import Local
from raydomd.geometry.sets import SETS

RESTING = changed(TARGET, data__path_length=0.0, network__pool=1, geometry={"set": "none"})
FIRST = np.random.default_rng(0).normal(size=(8, 4))


def with_rule(experiment, name, step=0.1, **options):
    return experiment | {"algorithms": [{"name": name, "step": step, **options}]}


def parts(experiment):
    """W, and the stiffness and the centre of each learner's ½ Σ s (x − c)²."""
    workload = workload_of(experiment)
    problem, weights = workload.problem, workload.schedule.at(1).weights.toarray()
    return (
        weights,
        problem.stiffness[..., 0],
        (problem.targets(range(1, 2)) + problem.offsets)[..., 0],
    )


def optimum(experiment):
    _, stiffness, centres = parts(experiment)
    return np.tile(np.average(centres, 0, stiffness), (len(centres), 1))


@pytest.mark.parametrize(("feedback", "error"), [("one-point", 0.3), ("two-point", 0.08)])
def test_the_bandits_estimate_is_the_gradient_on_average(feedback, error):
    workload = workload_of(with_rule(RESTING, "domd", feedback=feedback, exploration=1.0))
    _, stiffness, centres = parts(RESTING)
    algorithm, x, draws = workload.algorithms[0], centres[..., None] + 0.3, []
    for t in range(1, 3001):
        local = raydomd.Local(t, 0.1, range(8), workload.problem, workload.geometry, (0,))
        algorithm.chain(local, 8, None).begin({"x": x}, local)
        draws.append(local.gradient(x))
    np.testing.assert_allclose(np.mean(draws, axis=0)[..., 0], 0.3 * stiffness, atol=2 * error)
    assert abs(np.mean(draws) - 0.3 * stiffness.mean()) < error / 3


class Outwards(raydomd.Problem):
    """It has no gradient to give a learner, and no value outside the set."""

    dimension, convex = 3, False

    def value(self, t, learners, x):
        assert np.abs(x).sum(axis=1).max() <= 1 + 1e-9
        return -x[:, 0]

    def gradient(self, t, learners, x):
        return np.full(x.shape, np.nan)


@pytest.mark.parametrize("name", ["domd", "domd-madgc", "frank-wolfe"])
def test_a_bandit_learns_from_values_within_the_set(name):
    experiment = {"rounds": 300, "problem": {"name": Outwards}, "network": {"learners": 6}}
    experiment["geometry"] = {"set": "l1-ball", "radius": 1.0}
    x = last_decisions(with_rule(experiment, name, 0.05, feedback="two-point"))
    assert 0.7 < x[:, 0].mean() <= 1 - 0.1 * 3**0.5 + 1e-9
    assert (
        raydomd.checks.check(
            type(workload_of(with_rule(experiment, name)).algorithms[0].rule),
            {"algorithms.feedback": "one-point", "algorithms.exploration": 0.05},
        )
        is None
    )


@dataclass(frozen=True, kw_only=True)
class OwnFeedback(raydomd.Algorithm):
    feedback: float = 1.0
    latency: float = 0.0

    def round(self, state, local, net):
        yield from ()
        return {"x": 0 * state["x"] + self.feedback + self.latency}


def test_a_users_options_keep_names_that_later_became_keys():
    study = raydomd.run(
        with_rule(RESTING, OwnFeedback, feedback=2.0) | {"sweep": {"latency": [1.0]}}, quiet=True
    )
    assert (study.runs["0000"].decisions["OwnFeedback"] == 3).all()


def test_a_learners_draws_are_fresh_and_its_own():
    def draws(t, learners):
        local = Local(t, 0.1, learners, None, None, (7,))
        return np.hstack(
            [local.normal(500), local.normal(500), scipy.stats.norm.ppf(local.uniform(500))]
        )

    both = np.vstack([draws(1, range(4)), draws(2, range(4))])
    np.testing.assert_array_equal(draws(1, range(2, 3)), both[2:3])
    assert (
        len(np.unique(both)) == both.size and scipy.stats.kstest(both.ravel(), "norm").pvalue > 0.01
    )


def within(name, x, radius):
    return {
        "ball": [cp.norm(x) <= radius],
        "box": [cp.abs(x) <= radius],
        "l1-ball": [cp.norm1(x) <= radius],
        "simplex": [x >= 0, cp.sum(x) == radius],
    }[name]


@settings(max_examples=12)
@given(
    name=st.sampled_from(["ball", "box", "l1-ball", "simplex"]),
    seed=st.integers(0, 99),
    strength=st.floats(0.05, 20),
)
def test_the_linear_minimiser_the_loss_and_its_proximal_map_against_cvxpy(name, seed, strength):
    random = np.random.default_rng(seed)
    rows, y, x = random.normal(size=(40, 4)), random.normal(size=(8, 4, 1)), cp.Variable(4)
    experiment = changed(
        TARGET, data={"batch": 5}, loss={"l1": 0.05}, geometry={"set": name, "radius": 0.7}
    )
    workload = workload_of(experiment, (rows, rows[:, 0] > 0.3 * rows[:, 1]))
    local, limits = (
        Local(1, 0.1, range(8), workload.problem, workload.geometry, (0,)),
        within(name, x, 0.7),
    )
    cp.Problem(cp.Minimize(y[3, :, 0] @ x), limits).solve(cp.CLARABEL)
    np.testing.assert_allclose(local.linear_minimiser(y)[3, :, 0], x.value, atol=1e-4)
    assert SETS[name](0.7).holds(local.linear_minimiser(0 * y))

    batch, labels = (each[3] for each in workload.problem.stream.examples(1, range(8)))
    loss = cp.mean(cp.logistic(cp.multiply(1 - 2 * labels, batch @ x))) + 0.05 * cp.norm1(x)
    cp.Problem(cp.Minimize(loss + strength / 2 * cp.sum_squares(x - y[3, :, 0])), limits).solve(
        cp.CLARABEL
    )
    found = local.loss_prox(y, strength)
    np.testing.assert_allclose(found[3, :, 0], x.value, atol=5e-4)
    x.value = found[3, :, 0]
    assert local.loss(found)[3] == pytest.approx(loss.value)


def test_frank_wolfe_with_cvxpy_for_its_inner_step():
    experiment = with_rule(
        changed(RESTING, rounds=4, geometry={"set": "l1-ball", "radius": 0.5}, start=FIRST / 20),
        "frank-wolfe",
    )
    (weights, stiffness, centres), v = parts(experiment), cp.Variable((8, 4))
    x, first, z = FIRST / 20, FIRST / 20, np.zeros((8, 4))
    for t in range(1, 5):
        direction = 0.1 * z + 2 * (x - first)
        cp.Problem(cp.Minimize(cp.vdot(direction, v)), [cp.norm1(v, axis=1) <= 0.5]).solve(
            cp.CLARABEL
        )
        x, z = x + (v.value - x) / t**0.5, weights @ z + stiffness * (x - centres)
        first = weights @ first
    np.testing.assert_allclose(last_decisions(experiment), x, atol=1e-5)


def test_triggering_is_domd_at_zero_and_saves_messages_above():
    experiment = changed(TARGET, rounds=200, network__pool=1)
    domd = trial_of(with_rule(experiment, "domd", 0.05)).metrics
    assert_close_metrics(
        trial_of(with_rule(experiment, "event-triggered", 0.05, threshold=0.0)).metrics, domd
    )
    sparing = trial_of(with_rule(experiment, "event-triggered", 0.05, threshold=0.3)).metrics
    assert column(sparing, "messages").sum() < 0.5 * column(domd, "messages").sum()
    assert column(sparing, "regret")[-1] < 1.3 * column(domd, "regret")[-1]
    silent = trial_of(with_rule(experiment, "event-triggered", threshold=1e9)).metrics
    assert column(silent, "messages").tolist() == [24] + [0] * 199


@pytest.mark.parametrize(("momentum", "beta"), [("none", 0.0), ("heavy-ball", 0.8)])
def test_one_learners_local_steps_are_those_of_sgd(momentum, beta):
    torch = torch_or_skip()
    experiment = with_rule(
        changed(RESTING, network={"learners": 1}),
        "local-steps",
        local_steps=3,
        momentum=momentum,
        beta=0.8,
    )
    _, stiffness, centres = map(torch.tensor, parts(experiment))
    x = torch.zeros(1, 4, dtype=torch.float64)
    optimiser = torch.optim.SGD([x], 0.1 * (1 - beta), momentum=beta)
    for _ in range(20 * 3):
        x.grad = stiffness * (x - centres)
        optimiser.step()
    np.testing.assert_allclose(last_decisions(experiment), x)


@pytest.mark.parametrize("name", ["quasi-global", "clipped-gossip", "trimmed-mean", "push-diging"])
def test_against_the_formulas_a_learner_at_a_time(name):
    experiment = changed(RESTING, rounds=6, start=FIRST, network__degree=4)
    if name == "push-diging":
        experiment = changed(
            experiment,
            network__graph="one-way",
            network__degree=2,
            algorithms=[{"name": name, "step": 0.1}],
        )
    (weights, stiffness, centres), x, m = parts(experiment), FIRST, np.zeros((8, 4))
    u, v, s = x, np.ones((8, 1)), stiffness * (x - centres)
    for _ in range(6):
        g, before = stiffness * (x - centres), x
        y = x - 0.1 * g
        if name == "quasi-global":
            x = weights @ (y - 0.1 * 0.9 * m)
            m = 0.9 * m + 0.1 * (before - x) / 0.1
        elif name == "clipped-gossip":
            lengths = np.linalg.norm(y - y[:, None], axis=2) + 1e-300
            x = np.array(
                [
                    y[i] + (weights[i] * np.minimum(1, 0.1 / lengths[i])) @ (y - y[i])
                    for i in range(8)
                ]
            )
        elif name == "trimmed-mean":
            x = np.array([scipy.stats.trim_mean(y[row > 0], 0.2) for row in weights])
        else:
            u, v = weights @ (u - 0.1 * s), weights @ v
            x = u / v
            s = weights @ s + stiffness * (x - centres) - g
    rule = (
        with_rule(experiment, "local-steps", momentum=name)
        if name == "quasi-global"
        else with_rule(experiment, name)
    )
    np.testing.assert_allclose(last_decisions(rule, blocks=3), x)


def test_admm_against_tvopt():
    experiment = with_rule(
        changed(RESTING, rounds=7, network={"learners": 8, "graph": "grid"}),
        "admm",
        0.5,
        relaxation=0.7,
    )
    weights, stiffness, centres = parts(experiment)
    pairs = zip(stiffness, centres, strict=True)
    cost = costs.SeparableCost([costs.Quadratic(np.diag(s), -(s * c)[:, None]) for s, c in pairs])
    network = networks.Network((weights > 0) & ~np.eye(8, dtype=bool))
    x, _ = distributed_solvers.admm({"f": cost, "network": network}, 2.0, 0.7, num_iter=7)
    np.testing.assert_allclose(last_decisions(experiment), x[:, 0].T, atol=1e-10)


@pytest.mark.parametrize("faults", [{"drop": 0.3}, {"drop": 0.3, "delay": 2, "sleep": 0.1}])
def test_admm_and_robust_push_sum_are_exact_though_messages_are_lost(faults):
    experiment = changed(
        RESTING, rounds=400, network=RESTING["network"] | faults, metrics__evaluation="local"
    )
    np.testing.assert_allclose(
        last_decisions(with_rule(experiment, "admm", 0.7)), optimum(experiment), atol=1e-9
    )
    assert abs(last_decisions(with_rule(experiment, "extra")) - optimum(experiment)).max() > 1e-3
    averaging = changed(experiment, network__graph="one-way", start=FIRST)
    x = last_decisions(with_rule(averaging, "robust-push-sum", 1e-300))
    np.testing.assert_allclose(x, np.tile(FIRST.mean(axis=0), (8, 1)), atol=1e-10)
    with pytest.raises(raydomd.InputError, match="robust-push-sum"):
        trial_of(with_rule(averaging, "push-sum"))


def test_on_one_way_links_push_diging_is_exact_and_robust_push_sum_is_push_sum():
    experiment = with_rule(
        changed(RESTING, rounds=600, network__graph="one-way"), "push-diging", 0.05
    )
    np.testing.assert_allclose(last_decisions(experiment), optimum(experiment), atol=1e-12)
    plain, robust = (
        last_decisions(with_rule(experiment, name, 0.05))
        for name in ("push-sum", "robust-push-sum")
    )
    np.testing.assert_allclose(robust, plain, atol=1e-10)


@pytest.mark.parametrize("attack", ["flip", "noise"])
def test_the_robust_rules_hold_where_domd_is_ruined(attack):
    network = {"learners": 20, "degree": 10, "byzantine": 0.1, "attack": attack}
    experiment = changed(TARGET, rounds=300, network=network)

    def regret(name, **options):
        return column(trial_of(with_rule(experiment, name, 0.025, **options)).metrics, "regret")[-1]

    assert regret("domd") > 3 * max(regret("clipped-gossip"), regret("trimmed-mean", trim=2))


@pytest.mark.parametrize(
    ("rule", "sigma2"), [(np.maximum.outer, 0.7743), (lambda d, _: d.max(), 0.7793)]
)
def test_boyds_graph(rule, sigma2):
    links = ["12", "23", "34", "15", "28", "24", "56", "57", "37", "48", "67", "78", "27"]
    adjacency = nx.to_numpy_array(nx.Graph(map(tuple, links)))
    weights = adjacency / rule(adjacency.sum(axis=0), adjacency.sum(axis=0))
    weights += np.diag(1 - weights.sum(axis=0))
    metrics = trial_of(changed(TARGET, network={}), network=weights).metrics
    assert column(metrics, "sigma2")[0] == pytest.approx(sigma2, abs=5e-5)


def test_the_rates_of_vogels_hendrikx_and_jaggi():
    example = runpy.run_path(str(ROOT / "examples" / "theory" / "isotropic_rates.py"))
    for name, published in example["PUBLISHED"].items():
        found, error = example["rate"](name, 16)
        assert abs(found - example["expected"](name, example["SETTLED"])) < 3 * error < 0.004
        assert example["expected"](name, 2000) == pytest.approx(published, abs=5e-6)
