"""The personal objective, against closed forms and plain loops."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import TARGET, assert_close_metrics, changed, column, trial_of, workload_of

import raydomd
from raydomd.report.finding import finding

PERSONAL = changed(TARGET, metrics__objective="personal")
RANDOM = np.random.default_rng(0)


@dataclass(frozen=True)
class Homes(raydomd.Problem):
    """Learner i is best off at (i, t) / 10, where its loss is i."""

    dimension, objective, convexity = 2, "personal", 1.0

    def home(self, t, learners):
        return np.column_stack([learners, np.full(len(learners), t)]) / 10

    def value(self, t, learners, x):
        return learners + 0.5 * np.square(x - self.home(t, learners)).sum(axis=1)

    def gradient(self, t, learners, x):
        return x - self.home(t, learners)


class KnownHomes(Homes):
    def minimiser(self, t):
        return self.home(t, np.arange(self.learner_count))


def homes(kind, **keys):
    algorithms = [{"name": "centralised", "step": 1.0}, {"name": "alone", "step": 1.0}]
    return changed(TARGET, data={}, problem={"name": kind}, algorithms=algorithms, **keys)


@pytest.mark.parametrize("kind", [Homes, KnownHomes])
@pytest.mark.parametrize("evaluation", ["exact", "sampled"])
def test_each_learner_is_compared_with_its_own_minimiser(kind, evaluation):
    keys = {"evaluation": evaluation, "follow": [5], "add": ["squared-distance"]}
    metrics = trial_of(homes(kind, metrics=keys), blocks=3, pause=7).metrics
    np.testing.assert_allclose(column(metrics, "optimal_loss"), 3.5)
    np.testing.assert_array_equal(column(metrics, "loss"), column(metrics, "local_loss"))
    # It starts at 0, and from then on is one move of 0.1 behind.
    own = 0.5 * (np.arange(8) / 10) ** 2 + 0.005 * np.arange(1, 21)[:, None]
    np.testing.assert_allclose(column(metrics, "regret", "alone"), own.mean(axis=1))
    np.testing.assert_allclose(column(metrics, "regret_of_5", "alone"), own[:, 5])
    np.testing.assert_allclose(column(metrics, "squared_distance", "alone")[1:], 0.01, 1e-6)
    np.testing.assert_allclose(column(metrics, "path_length", "alone"), np.arange(20) / 10, 1e-6)
    if evaluation == "exact":
        np.testing.assert_allclose(column(metrics, "worst_regret", "alone"), own[:, 7])


def test_the_objective_decides_the_winner():
    personal, shared = (
        finding(raydomd.run(homes(KnownHomes, **keys), quiet=True)._contents().series)
        for keys in ({}, {"metrics__objective": "shared"})
    )
    assert "alone has the lowest regret" in personal and "centralised has the lowest" in shared


def test_a_minimiser_of_the_wrong_shape_is_named():
    one = type("One", (Homes,), {"minimiser": lambda self, t: np.zeros(2)})
    with pytest.raises(raydomd.InputError, match=r"shape \[2\]. Make it \[8, 2\]"):
        workload_of(homes(one))


def test_byzantine_learners_have_no_part_in_the_comparator():
    experiment = homes(KnownHomes, network__byzantine=0.25, network__attack_size=1.0)
    least = column(trial_of(experiment).metrics, "optimal_loss")
    np.testing.assert_allclose(least, workload_of(experiment).honest.mean())


def test_the_moving_target_with_a_penalty():
    experiment = changed(PERSONAL, loss={"l2": 0.5})
    problem = workload_of(experiment).problem
    bottoms, stiffness = problem.targets(range(1, 21))[:, None] + problem.offsets, problem.stiffness
    least = (0.25 * stiffness / (stiffness + 0.5) * bottoms**2).sum(axis=(2, 3)).mean(axis=1)
    np.testing.assert_allclose(column(trial_of(experiment).metrics, "optimal_loss", "log"), least)


@pytest.mark.parametrize("sparse", [False, True])
def test_ridge_regression_on_each_learners_batch(sparse):
    data = RANDOM.normal(size=(80, 3)), RANDOM.normal(size=80)
    experiment = changed(PERSONAL, rounds=3, data={"batch": 4}, loss={"l2": 0.5})
    stream, least = workload_of(experiment, data).problem.stream, []
    for t in (1, 2, 3):
        rows, labels = stream.examples(t, range(8))
        w = np.linalg.solve(rows.mT @ rows / 2 + 0.5 * np.eye(3), rows.mT @ labels[..., None] / 2)
        misses = (rows @ w)[..., 0] - labels
        least.append(np.mean((misses**2).mean(axis=1) + 0.25 * (w**2).sum(axis=(1, 2))))
    metrics = trial_of(changed(experiment, data__sparse=sparse), data).metrics
    np.testing.assert_allclose(column(metrics, "optimal_loss", "log"), least)


def test_a_bandit_pays_for_exploring_on_its_own_loss():
    bandit = {"name": "alone", "step": 0.1, "feedback": "two-point", "exploration": 0.2}
    metrics = trial_of(homes(Homes) | {"algorithms": [bandit]}, blocks=2).metrics
    np.testing.assert_allclose(column(metrics, "played_loss") - column(metrics, "loss"), 0.02)


TESTED = changed(PERSONAL, rounds=30, data={"test_fraction": 0.25, "intercept": True}, network={})
TESTED = changed(TESTED, network={"learners": 4, "graph": "ring"}, loss={"l2": 0.01})
TESTED["algorithms"] = [{"name": "alone", "step": 0.3}]
# A row tells nothing of its label, but its place in the file does.
ROWS, SITES = 0.01 * RANDOM.normal(size=(400, 2)), np.arange(400) // 100


def last_figure(experiment, data, name="test_accuracy"):
    return column(trial_of(experiment, data).metrics, name)[-1]


def test_each_site_is_tested_on_its_own_rows(tmp_path):
    table = pa.table({"a": ROWS[:, 0], "b": ROWS[:, 1], "label": SITES % 2})
    for site in range(4):
        pq.write_table(table.filter(site == SITES), tmp_path / f"{site}.parquet")
    pq.write_table(table.append_column("site", pa.array(SITES)), tmp_path / "all.pq")
    for keys in (
        {"data__sites": str(tmp_path / "*.parquet")},
        {"data__path": str(tmp_path / "all.pq"), "data__site": "site"},
    ):
        assert last_figure(changed(TESTED, **keys), None) == 1
        assert last_figure(changed(TESTED, metrics__objective="shared", **keys), None) == 0.5


def test_the_test_rows_are_weighted_by_a_learners_mix_of_classes():
    experiment = changed(TESTED, data__partition="dirichlet", metrics__follow=[0, 1, 2, 3])
    found, stream = trial_of(experiment, (ROWS, SITES)), workload_of(experiment, (ROWS, SITES))
    shards = np.split(stream.problem.stream.labels, stream.problem.stream.starts[1:-1])
    # Each always answers the class with its largest intercept.
    weights = [found.metrics[f"weights_of_{i}"][-1].values.to_numpy() for i in range(4)]
    right = [np.mean(own == w[-4:].argmax()) for own, w in zip(shards, weights, strict=True)]
    assert column(found.metrics, "test_accuracy")[-1] == pytest.approx(np.mean(right))


@pytest.mark.parametrize("partition", ["by-label", "contiguous"])
def test_amounts_are_tested_near_a_learners_own(partition):
    data, experiment = (ROWS, np.arange(400) / 100), changed(TESTED, data__partition=partition)
    # Labels that are even over a span of 1 have the variance 1/12, and all of them 16 times that.
    assert last_figure(experiment, data, "test_example_loss") < 2 / 12
    shared = changed(experiment, metrics__objective="shared")
    assert last_figure(shared, data, "test_example_loss") > 16 / 12


def test_placement_does_not_change_sampled_test_figures():
    experiment = changed(TESTED, data__partition="dirichlet", rounds=5, metrics__sample=2)
    experiment = changed(experiment, metrics__evaluation="sampled")
    one, cut = (trial_of(experiment, (ROWS, SITES), blocks=blocks) for blocks in (1, 4))
    assert_close_metrics(cut.metrics, one.metrics)


def test_a_problem_may_have_a_field_named_objective():
    @dataclass(frozen=True)
    class Weighted(raydomd.Problem):
        objective: list[float]
        scale: float
        dimension, value, gradient, home = 2, Homes.value, Homes.gradient, Homes.home

    experiment = homes(Weighted, problem__objective=[1.0], problem__scale=2.0)
    assert not workload_of(experiment).is_personal
