"""The automatic step, the regret bound, and the counter-example to the paper's step window."""

import warnings

import numpy as np
import pytest
from helpers import DIGITS, TARGET, UNCONSTRAINED, changed, column, workload_of
from hypothesis import given
from hypothesis import strategies as st

from raydomd.checks.trial import trial
from raydomd.geometry.euclidean import Euclidean
from raydomd.planning.guarantees import bound_remarks


class OffCentre(Euclidean):
    def start(self, features, outputs):
        return np.array([[0.9], [0.3]])


def counter_example(step):
    """Two rows whose mean squared error is ½ (x − c)ᵀ diag(1, 10) (x − c)."""
    rows = np.diag([1, 10**0.5])
    experiment = {
        "rounds": 1000,
        "data": {"batch": 2, "task": "regression"},
        "geometry": {"mirror": OffCentre, "radius": 1.0},
        "network": {"learners": 1},
        "algorithms": [{"step": step}],
    }
    regret = column(
        trial(workload_of(experiment, data=(rows, rows @ [0.2, 0.1]))).metrics, "regret"
    )
    return regret[[99, 999]]


def test_a_step_inside_the_papers_window_can_give_linear_regret():
    with pytest.warns(UserWarning, match=r"inside the paper's window.*2/β = 0\.2"):
        assert counter_example(0.5) == pytest.approx([500, 5054], abs=0.6)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert counter_example(0.1) == pytest.approx([1.489, 1.489], abs=1e-3)
        assert np.ptp(counter_example("auto")) < 1e-3


@given(
    loss=st.sampled_from(["target", "squared", "logistic", "softmax", "huber"]),
    feasible=st.sampled_from(["ball", "box", "l1-ball", "simplex"]),
    radius=st.sampled_from([0.2, 1.0, 5.0]),
    graph=st.sampled_from(["ring", "star", "doubly-stochastic", "complete"]),
    learners=st.integers(1, 9),
    share=st.floats(0.05, 0.98),
    steps=st.sampled_from(["log", 0, 1, 4]),
    seed=st.integers(0, 999),
)
def test_the_bound_holds_in_every_round(
    loss, feasible, radius, graph, learners, share, steps, seed
):
    random = np.random.default_rng(seed)
    experiment = changed(
        TARGET,
        seed=seed,
        rounds=15,
        data={"name": "moving-target", "path_length": seed / 100}
        if loss == "target"
        else {"batch": 2},
        loss={} if loss == "target" else {"name": loss, "l2": 0.5},
        geometry={"set": feasible, "radius": radius},
        network={"learners": learners, "graph": graph, "pool": 2},
        metrics__static_regret=False,
    )
    data = None if loss == "target" else (random.normal(size=(30, 3)), np.arange(30) % 3)
    step = share * 2 / workload_of(experiment, data).curvature.smoothness
    experiment["algorithms"] = [{"step": step, "consensus_steps": steps}]
    metrics = trial(workload_of(experiment, data)).metrics
    regret, bound = (
        np.diff(column(metrics, name), prepend=0) for name in ("regret", "regret_bound")
    )
    assert (regret <= bound).all()


def test_the_bound_levels_off_with_log_k_only():
    algorithms = [{"label": "log"}, {"label": "k5", "consensus_steps": 5}]
    experiment = changed(
        TARGET, rounds=2000, data__moves=10, geometry__radius=1.0, algorithms=algorithms
    )
    metrics = trial(workload_of(experiment)).metrics
    log, fixed = (column(metrics, "regret_bound", label) for label in ("log", "k5"))
    assert log[-1] < 1.01 * log[999] and fixed[-1] > 1.8 * fixed[999]


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"geometry__mirror": "entropy"}, "entropy is not smooth"),
        ({"geometry__set": "none"}, "gradients are not bounded"),
        ({"loss__l2": 0.0}, "strongly convex"),
        ({"loss__l1": 0.1}, "smooth"),
        ({"network__drop": 0.1}, "imperfect"),
        ({}, "not between 0 and 2/β"),
    ],
)
def test_the_assumption_that_fails_is_named(overrides, reason):
    [remark] = bound_remarks(workload_of(changed(DIGITS, algorithms__step=1.0, **overrides)))
    assert remark.startswith("No regret bound for log:") and reason in remark


@pytest.mark.parametrize(
    "network", [{"graph": "star"}, {"graph": "ring", "weights": "best-constant"}]
)
def test_the_automatic_step_is_stable_where_the_learners_disagree(network):
    algorithms = [
        {"name": name} for name in UNCONSTRAINED if name not in ("frank-wolfe", "amsgrad")
    ] + [{"label": "k1", "consensus_steps": 1}]
    experiment = changed(TARGET, rounds=300, data__condition=30.0, geometry={"set": "none"})
    experiment |= {"network": network | {"learners": 10}, "algorithms": algorithms}
    metrics = trial(workload_of(experiment)).metrics
    assert len(metrics) == 300 * len(algorithms)
    assert column(metrics, "local_loss").max() < 2 * column(metrics, "local_loss")[0]
