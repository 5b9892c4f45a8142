"""Five experiments whose right answers come from a separate implementation."""

import numpy as np
import pytest
from helpers import GOLDEN, column, workload_of
from pyarrow import csv

import raydomd
from raydomd.checks.trial import trial

CASES = sorted(path.name for path in GOLDEN.iterdir())


def assert_golden(case, metrics, decisions):
    expected = csv.read_csv(GOLDEN / case / "expected_metrics.csv")
    for label, weights in np.load(GOLDEN / case / "expected_decisions.npz").items():
        np.testing.assert_allclose(decisions[label], weights, rtol=0, atol=1e-9, strict=True)
        for name in expected.column_names[1:]:
            tolerance = 1e-6 if name in ("optimal_loss", "regret", "path_length") else 1e-9
            got, wanted = column(metrics, name, label), column(expected, name, label)
            np.testing.assert_allclose(got, wanted, rtol=0, atol=tolerance, err_msg=name)
    assert column(metrics, "optimality_gap").max() < 1e-8


def run_golden(case, out, **runtime):
    overrides = {f"runtime.{key}": value for key, value in runtime.items()}
    run = raydomd.run(GOLDEN / case / "experiment.toml", out, overrides=overrides, quiet=True)
    assert_golden(case, run.metrics, run.decisions)
    return run


@pytest.mark.parametrize("case", CASES)
def test_without_ray(case, tmp_path):
    assert run_golden(case, tmp_path, actors=0).status == "done"


@pytest.mark.parametrize("consensus", ["routed", "fused"])
@pytest.mark.parametrize("blocks", [1, 3, 4, 100])
@pytest.mark.parametrize("case", CASES)
def test_every_way_of_cutting_the_learners(case, blocks, consensus):
    workload = workload_of(GOLDEN / case / "experiment.toml")
    result = trial(workload, min(blocks, workload.problem.learners), consensus)
    weights = {name: workload.geometry.weights(own["x"]) for name, own in result.states.items()}
    assert_golden(case, result.metrics, weights)


@pytest.mark.parametrize(
    ("case", "actors", "consensus"),
    [
        pytest.param(
            "logistic-simplex-one-way", "per-learner", "routed", marks=pytest.mark.deployment
        ),
        pytest.param("squared-ball", "per-learner", "fused", marks=pytest.mark.deployment),
        ("softmax-box-ring-and-complete", 3, "routed"),
        pytest.param("one-vs-rest-signed-entropy", 3, "fused", marks=pytest.mark.deployment),
        ("single-learner", "auto", "auto"),
    ],
)
def test_on_ray(ray, case, actors, consensus, tmp_path):
    plan = run_golden(case, tmp_path, actors=actors, consensus=consensus).record["plan"]
    assert plan["actors"] >= 1
    assert consensus in ("auto", plan["consensus"])
