import numpy as np
import pytest
from helpers import DIGITS, TARGET, assert_close_metrics, changed, column, workload_of

import raydomd
from raydomd.checks.trial import trial
from raydomd.evaluation.global_loss import GlobalLoss
from raydomd.evaluation.scope import Scope
from raydomd.metrics.loss import standard_errors
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan


def test_regret_with_log_k_levels_off_while_domds_grows_linearly(tmp_path):
    experiment = changed(TARGET, rounds=2000, data__moves=50, network={"learners": 50})
    metrics = raydomd.run(experiment, tmp_path, quiet=True).metrics
    log, domd = (column(metrics, "regret", label)[[199, 999, 1999]] for label in ("log", "domd"))
    assert log[2] == pytest.approx(log[0], rel=1e-3)
    assert domd[2] - domd[1] == pytest.approx((domd[1] - domd[0]) * 1000 / 800, rel=1e-3)
    assert domd[2] > 50 * log[2]


def test_the_target_travels_the_path_length_that_was_asked_for():
    workload = workload_of(changed(TARGET, data__path_length=3.5))
    assert column(trial(workload).metrics, "path_length")[-1] == pytest.approx(3.5, abs=1e-9)
    at_target, gradients = (
        np.tile(workload.problem.targets(range(7, 8)), (8, 1, 1)),
        np.empty((8, 4, 1)),
    )
    workload.problem.gradient(7, range(8), at_target, gradients)
    assert np.abs(gradients.mean(axis=0)).max() < 1e-14 < 0.1 < np.abs(gradients).mean()


@pytest.mark.parametrize("experiment", [TARGET, DIGITS, changed(DIGITS, loss__name="squared")])
def test_the_global_loss_is_the_mean_of_the_local_ones(experiment):
    problem = workload_of(experiment).problem
    many = np.random.default_rng(0).normal(size=(3, problem.features, problem.outputs))
    second = range(2, 3)
    losses, accuracies = problem.objective(second).score(many[None])
    for index, weights in enumerate(many):
        loss, accuracy = problem.local_score(second, range(8), np.tile(weights, (1, 8, 1, 1)))
        solver_value = problem.objective(second).for_solving().value_and_gradient(weights[None])[0]
        assert [losses[0, index], solver_value.sum()] == pytest.approx([loss.mean()] * 2)
        assert accuracies is None or accuracies[0, index] == pytest.approx(accuracy.mean())


def test_accuracy_counts_right_predictions():
    rows, labels = np.array([[1.0], [2], [-1], [3]] * 2), [1, 1, 0, 0] * 2
    problem = workload_of(changed(TARGET, data={"batch": 1}), data=(rows, labels)).problem
    assert problem.objective(range(1, 2)).score(np.array([[[[1.0]], [[-1.0]]]]))[1].tolist() == [
        [0.75, 0.25]
    ]


@pytest.mark.parametrize("batches", [40, 5])
def test_the_sampled_loss_is_unbiased_and_its_standard_error_is_honest(batches):
    experiment = changed(DIGITS, network={"learners": 40}, data__partition="by-label")
    problem, random = workload_of(experiment).problem, np.random.default_rng(0)
    weights = random.normal(size=(40, 64, 10)) * np.linspace(0, 0.3, 40)[:, None, None]
    exact = problem.objective(range(1, 2)).score(weights[None])[0].mean()
    scope = Scope("sampled", 6, batches, False, False, "")
    draws = np.array(
        [
            GlobalLoss.of(problem, scope, seed, range(1, 2)).score(
                weights[scope.scored(seed, range(1, 2), 40)]
            )[0][0]
            for seed in range(600)
        ]
    )
    losses, errors = draws.mean(axis=1), standard_errors(draws, scope, 40, 40)
    assert abs(losses.mean() - exact) < 3 * losses.std() / np.sqrt(600)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(losses.std(), rel=0.15)


@pytest.mark.parametrize("evaluation", ["sampled", "local"])
def test_placement_does_not_change_partial_evaluation(evaluation):
    workload = workload_of(changed(DIGITS, metrics={"evaluation": evaluation, "sample": 3}))
    whole, exact = trial(workload).metrics, trial(workload_of(DIGITS)).metrics
    for blocks in (3, 8):
        assert_close_metrics(trial(workload, blocks, "routed").metrics, whole)
    assert_close_metrics(whole, exact.select(["local_loss", "consensus_error", "messages"]))
    if evaluation == "local":
        assert {whole[name].null_count for name in ("loss", "regret", "accuracy")} == {len(whole)}
    else:
        assert column(whole, "loss_stderr", "domd")[1:].min() > 0


def test_auto_is_exact_where_cheap_and_says_why_not_elsewhere():
    def scope(**overrides):
        workload = workload_of(changed(DIGITS, metrics={}, **overrides))
        return make_plan(workload, Capacity(1, 2, 1e10)).evaluation

    assert (scope().mode, scope().minimiser) == ("exact", True)
    large = scope(rounds=1000, network={"learners": 1500, "pool": 1})
    assert (large.mode, large.minimiser) == ("sampled", False)
    assert "no regret" in large.reason


def test_without_a_minimiser_its_columns_are_null(tmp_path, capsys):
    metrics = raydomd.run(changed(DIGITS, loss={}, geometry={"set": "none"}), tmp_path).metrics
    assert "may have no minimiser" in capsys.readouterr().err
    assert metrics["regret"].null_count == metrics["optimal_loss"].null_count == len(metrics)
    assert not metrics["loss"].null_count


def test_float32_follows_float64():
    entropy = changed(DIGITS, geometry={"mirror": "entropy"})
    single = trial(workload_of(changed(entropy, dtype="float32")))
    double = trial(workload_of(entropy)).metrics
    assert single.states["log"]["x"].dtype == np.float32
    assert_close_metrics(single.metrics, double.select(["loss", "regret", "consensus_error"]), 1e-4)
    assert (2 * column(single.metrics, "bytes") == column(double, "bytes")).all()
    # Learners mix the lifted decisions, and gradients travel unlifted.
    per_message = column(double, "bytes", "log")[1] / column(double, "messages", "log")[1]
    assert per_message == 8 * (2 * 640 + 640) / 2
