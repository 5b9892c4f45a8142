"""The rival algorithms, against tvopt, closed forms and the true minimiser."""

import cvxpy as cp
import numpy as np
import pytest
from convex import RADIUS, constraints, solve
from helpers import ROOT, TARGET, changed, column, workload_of
from numpy.polynomial import Chebyshev
from tvopt import costs, distributed_solvers, networks, solvers

from raydomd import InputError
from raydomd.checks.trial import trial
from raydomd.experiment.parsing import read_source

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(6, 5, 3)) + RANDOM.normal(size=(6, 1, 3)) / 2
TARGETS = RANDOM.normal(size=(6, 5)) + ROWS @ [1, 0, -1]
HESSIANS, PULLS = 0.4 * ROWS.mT @ ROWS, 0.4 * ROWS.mT @ TARGETS[..., None]
STEP = 0.05
FIXED = {
    "data": {"batch": 5, "partition": "contiguous"},
    "geometry": {"set": "none"},
    "network": {"learners": 6, "graph": "grid"},
    "metrics": {"evaluation": "local"},
}


def fixed_problem(name, rounds=30, options=None, **overrides):
    algorithms = [{"name": name, "label": "it", "step": STEP} | (options or {})]
    experiment = changed(FIXED, rounds=rounds, algorithms=algorithms, **overrides)
    return workload_of(experiment, data=(ROWS.reshape(-1, 3), TARGETS.ravel()))


def decisions(*arguments, **overrides):
    return trial(fixed_problem(*arguments, **overrides)).states["it"]["x"]


def weights(**overrides):
    return fixed_problem("alone", **overrides).schedule.at(1).weights.toarray()


def gradients(x):
    return HESSIANS @ x - PULLS


def mixed(matrix, values):
    return np.tensordot(matrix, values, 1)


def mean_cost():
    return costs.Quadratic(HESSIANS.mean(axis=0), -PULLS.mean(axis=0))


@pytest.mark.parametrize(
    ("name", "solver", "l1"),
    [
        ("domd", "dpgm", 0),
        ("gradient-tracking", "aug_dgm", 0),
        ("extra", "pg_extra", 0),
        ("extra", "pg_extra", 0.3),
        ("nids", "nids", 0),
        ("nids", "nids", 0.3),
    ],
)
def test_against_tvopt(name, solver, l1):
    problem = {
        "f": costs.SeparableCost([*map(costs.Quadratic, HESSIANS, -PULLS)]),
        "network": networks.Network((weights() > 0) - np.eye(6), weights()),
    }
    if l1:
        problem["g"] = costs.SeparableCost([costs.Norm_1(3, l1)] * 6)
    theirs = getattr(distributed_solvers, solver)(problem, STEP, num_iter=30)
    np.testing.assert_allclose(decisions(name, loss__l1=l1), np.moveaxis(theirs, -1, 0), atol=1e-12)


def test_the_centralised_methods_against_tvopt():
    theirs = solvers.gradient({"f": mean_cost()}, STEP, num_iter=30)
    np.testing.assert_allclose(decisions("centralised"), [theirs] * 6, atol=1e-12)
    repeated = decisions("multiple-gradient", 10, {"gradient_steps": 3}, network__drop=0.5)
    np.testing.assert_allclose(repeated, [theirs] * 6, atol=1e-12)


def test_proximal_with_full_consensus_is_tvopts_forward_backward():
    theirs = solvers.fbs({"f": mean_cost(), "g": costs.Norm_1(3, 1.0)}, STEP, num_iter=30)
    ours = decisions("proximal", 30, {"consensus_steps": 300}, loss__l1=1.0)
    np.testing.assert_allclose(ours, [theirs] * 6, atol=1e-12)
    assert (ours == 0).any()


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        *((name, {}) for name in ("gradient-tracking", "extra", "nids", "centralised")),
        ("gradient-tracking", {"network": {"learners": 6, "degree": 2}}),
    ],
)
def test_exact_methods_reach_the_minimiser_and_domd_does_not(name, overrides):
    best = np.linalg.solve(HESSIANS.sum(axis=0), PULLS.sum(axis=0))
    assert np.abs(decisions(name, 600, **overrides) - best).max() < 1e-8
    assert np.abs(decisions("domd", 600, **overrides) - best).max() > 1e-2


def test_push_sum_removes_the_bias_of_a_directed_graph():
    directed = {"network": {"learners": 6, "graph": "one-way", "degree": 2, "pool": 1}}
    matrix, x, value, mass = weights(**directed), *np.zeros((2, 6, 3, 1)), np.ones(6)
    assert np.ptp(matrix.sum(axis=1)) > 0.2
    for _ in range(30):
        value, mass = mixed(matrix, value - STEP * gradients(x)), matrix @ mass
        x = value / mass[:, None, None]
    np.testing.assert_allclose(decisions("push-sum", **directed), x, atol=1e-12)
    late = decisions(
        "push-sum", 3000, {"step": 1.0, "step_schedule": "inverse"}, geometry={}, **directed
    )
    assert np.abs(late - np.linalg.solve(HESSIANS.sum(axis=0), PULLS.sum(axis=0))).max() < 0.02


def test_push_sum_does_not_wind_up_where_the_set_binds():
    keys = {"network": {"learners": 6, "graph": "one-way", "degree": 2, "pool": 1}}
    matrix, x, mass = weights(**keys), np.zeros((6, 3, 1)), np.ones((6, 1, 1))
    for _ in range(30):
        value, mass = mixed(matrix, mass * x - STEP * gradients(x)), mixed(matrix, mass)
        x = value / np.maximum(mass, np.linalg.norm(value, axis=1, keepdims=True) / 0.25)
    np.testing.assert_allclose(
        decisions("push-sum", geometry={"radius": 0.25}, **keys), x, atol=1e-12
    )
    assert np.linalg.norm(x, axis=1) == pytest.approx(0.25)


def test_dual_averaging():
    x, z = np.zeros((2, 6, 3, 1))
    for t in range(1, 31):
        z = mixed(weights(), z) + gradients(x)
        x = np.clip(-STEP / np.sqrt(t) * z, -0.3, 0.3)
    box = {"set": "box", "radius": 0.3}
    ours = decisions("dual-averaging", 30, {"step_schedule": "inverse-sqrt"}, geometry=box)
    np.testing.assert_allclose(ours, x, atol=1e-12)


def test_choco():
    matrix, (x, copy) = weights(), np.zeros((2, 6, 3, 1))
    for _ in range(30):
        x = x - STEP * gradients(x) + 0.3 * mixed(matrix - np.eye(6), copy)
        change = np.abs(x - copy)
        copy = np.where(change == change.max(axis=1, keepdims=True), x, copy)
    np.testing.assert_allclose(decisions("choco", network__top_k=1), x, atol=1e-12)


def test_alone_reaches_each_learners_own_minimiser_in_silence():
    result = trial(fixed_problem("alone", 3000, {"step": 0.1}))
    np.testing.assert_allclose(
        result.states["it"]["x"], np.linalg.solve(HESSIANS, PULLS), atol=1e-6
    )
    assert not column(result.metrics, "messages").any()


@pytest.mark.parametrize("averages", ["decisions", "gradients"])
def test_ablations(averages):
    square, x = weights() @ weights(), np.zeros((6, 3, 1))
    for _ in range(30):
        y = mixed(square, x) if averages == "decisions" else x
        x = y - STEP * (gradients(y) if averages == "decisions" else mixed(square, gradients(y)))
    ours = decisions("domd-madgc", 30, {"averages": averages, "consensus_steps": 2})
    np.testing.assert_allclose(ours, x, atol=1e-12)


def test_chebyshev_mixing_is_the_scaled_polynomial():
    values, vectors = np.linalg.eigh(weights())
    sigma2, polynomial = np.sort(np.abs(values))[-2], Chebyshev.basis(4)
    matrix, x = (
        vectors * polynomial(values / sigma2) / polynomial(1 / sigma2) @ vectors.T,
        0 * PULLS,
    )
    for _ in range(30):
        y = mixed(matrix, x)
        x = y - STEP * mixed(matrix, gradients(y))
    ours = decisions("domd-madgc", 30, {"mixing": "chebyshev", "consensus_steps": 4})
    np.testing.assert_allclose(ours, x, atol=1e-12)


def test_chebyshev_sends_a_tenth_of_the_messages_for_little_more_regret():
    experiment, _ = read_source(ROOT / "examples/theory/regret_against_messages.toml")
    experiment["algorithms"] = [each | {"step": 0.2} for each in experiment["algorithms"][:2]]
    del experiment["seeds"], experiment["sweep"]
    metrics, labels = trial(workload_of(experiment)).metrics, ("log", "chebyshev")
    plain, fast = (column(metrics, "messages", label).sum() for label in labels)
    assert plain >= 10 * fast
    plain, fast = (column(metrics, "regret", label)[-1] for label in labels)
    assert fast <= 1.1 * plain


def test_known_dynamics_remove_the_lag():
    algorithms = [{"name": name, "step": 0.2} for name in ("domd", "domd-dynamics")]
    experiment = changed(
        TARGET, rounds=150, data__spread=0.0, data__path_length=30.0, algorithms=algorithms
    )
    metrics = trial(workload_of(experiment)).metrics
    assert (
        column(metrics, "loss", "domd-dynamics")[-1]
        < 1e-15
        < 0.01
        < column(metrics, "loss", "domd")[-1]
    )


@pytest.mark.parametrize(
    ("loss", "l1", "feasible"),
    [
        ("huber", 0, "ball"),
        ("hinge", 0, "ball"),
        ("hinge", 0.02, "box"),
        ("squared", 0.2, "none"),
        ("squared", 0.2, "simplex"),
        ("huber", 0.05, "l1-ball"),
    ],
)
def test_dynamic_and_static_regret_against_cvxpy(loss, l1, feasible):
    settings = {"name": loss, "l1": l1, "l2": 0.05 * (feasible != "box")}
    experiment = changed(FIXED, rounds=4, loss=settings, data__batch=2, algorithms=[{"step": STEP}])
    experiment |= {
        "geometry": {"set": feasible, "radius": RADIUS},
        "metrics": {"evaluation": "exact"},
    }
    workload = workload_of(experiment, data=(ROWS.reshape(-1, 3), TARGETS.ravel() > 0))
    last, w = trial(workload).metrics, cp.Variable((3, 1))

    def round_loss(t):
        rows, labels = workload.problem.stream.examples(t, range(6))
        scores, signs = rows.reshape(-1, 3) @ w[:, 0], 2 * labels.ravel() - 1
        each = {
            "squared": cp.square(scores - signs),
            "huber": cp.huber(scores - signs) / 2,
            "hinge": cp.pos(1 - cp.multiply(signs, scores)),
        }[loss]
        return cp.sum(each) / 12 + settings["l2"] / 2 * cp.sum_squares(w) + l1 * cp.norm1(w)

    best = np.array([solve(round_loss(t), constraints(feasible, w)) for t in range(1, 5)])
    above, gaps = column(last, "optimal_loss") - best, column(last, "optimality_gap")
    assert (above > -1e-6).all() and (above <= gaps + 1e-6).all() and gaps.max() < 1e-3
    fixed = solve(sum(map(round_loss, range(1, 5))), constraints(feasible, w))
    assert column(last, "static_regret")[-1] == pytest.approx(
        column(last, "loss").sum() - fixed, abs=1e-3
    )


def test_static_regret_on_the_moving_target():
    workload = workload_of(changed(TARGET, data__moves=12, loss__l2=0.3))
    metrics, rounds = trial(workload).metrics, workload.problem.objective(range(1, 21))
    fixed = rounds.free_minimiser()[0].mean(axis=0)  # the Hessians are equal
    in_hindsight = rounds.value_and_gradient(np.tile(fixed, (20, 1, 1)))[0].sum()
    expected = column(metrics, "loss", "log").sum() - in_hindsight
    assert column(metrics, "static_regret", "log")[-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options", "overrides", "reason"),
    [
        ("extra", {}, {"network": {"learners": 6, "degree": 2}}, "one fixed graph"),
        ("nids", {}, {"geometry": {"mirror": "entropy"}}, "Euclidean map"),
        ("choco", {}, {"network__drop": 0.1}, "every message to arrive"),
        ("domd", {}, {"network__graph": "one-way"}, "doubly stochastic weights.*push-sum"),
        ("push-sum", {}, {"network__graph": "one-way", "network__drop": 0.1}, "loses mass"),
        (
            "domd-madgc",
            {"mixing": "chebyshev"},
            {"network__graph": "doubly-stochastic"},
            "symmetric",
        ),
        ("domd-madgc", {"mixing": "chebyshev"}, {"network__bits": 4}, "exact messages"),
        ("domd-dynamics", {}, {}, "3 × 3 matrix"),
    ],
)
def test_pairings_without_meaning_are_refused(name, options, overrides, reason):
    with pytest.raises(InputError, match=reason):
        decisions(name, 2, options, **overrides)
