"""The observer computes what is asked for and no more: against every learner's whole trajectory."""

import numpy as np
import pytest
from helpers import DIGITS, assert_same_bits, changed, column, trial_of, workload_of

import raydomd
from raydomd.report.contents import Report
from raydomd.report.page import write_page

N, T, VALUES = 6, 11, []


class Bowls(raydomd.Problem):
    dimension, convexity = 2, 1.0

    def centres(self, t, learners):
        return self.normal("centre", t, learners, 2)

    def value(self, t, learners, x):
        VALUES.append(t)
        return 0.5 * np.square(x - self.centres(t, learners)).sum(axis=1)

    def gradient(self, t, learners, x):
        return x - self.centres(t, learners)


BASE = {
    "rounds": T,
    "problem": {"name": Bowls},
    "network": {"learners": N, "graph": "ring"},
    "metrics": {"evaluation": "exact", "follow": [*range(N)]},
    "runtime": {"actors": 0},
    "algorithms": [{"name": "domd", "step": 0.3}],
}


def losses_of(metrics):
    """[rounds, decisions, learners], and each round's least mean."""
    x = np.stack([np.stack(metrics[f"weights_of_{i}"].to_numpy()) for i in range(N)], axis=1)
    centres = np.array([Bowls().centres(t, np.arange(N)) for t in range(1, T + 1)])
    least = 0.5 * centres.var(axis=1).sum(axis=1)
    return 0.5 * np.square(x[:, :, None] - centres[:, None]).sum(axis=3), least, x


def test_without_a_comparator_there_is_the_global_loss_and_static_regret(monkeypatch):
    static = changed(BASE, metrics__static_regret=True)
    usual = trial_of(static).metrics
    monkeypatch.delattr("raydomd.evaluation.comparators.Comparators.dynamic")
    found = trial_of(changed(static, metrics__comparator="none"), blocks=2, pause=4).metrics
    for name in ("loss", "static_regret"):
        np.testing.assert_allclose(column(found, name), column(usual, name), 1e-9)
    assert found["regret"].null_count == T and not np.isnan(column(found, "static_regret")[9])


@pytest.mark.parametrize("placement", [{}, {"blocks": 3, "pause": 5}])
@pytest.mark.parametrize("evaluation", [{}, {"evaluation": "sampled", "sample": 3}])
def test_every_fourth_round_and_the_last_are_scored(placement, evaluation):
    added = {"add": ["gradient-norm", "worst-loss"]}
    experiment = changed(BASE, metrics=BASE["metrics"] | evaluation | added)
    usual = trial_of(experiment).metrics
    VALUES.clear()
    found = trial_of(changed(experiment, metrics__every=4), **placement).metrics
    assert {t for t in VALUES if t > 2} == {4, 8, 11}
    is_scored = np.isin(np.arange(1, T + 1), [4, 8, 11])
    for name in ("loss", "local_loss", "consensus_error", "optimal_loss", "gradient_norm"):
        expected = np.where(is_scored, column(usual, name), np.nan)
        np.testing.assert_allclose(column(found, name), expected, 1e-9, err_msg=name)
    for name in ("regret", "path_length", "worst_loss", "regret_of_0"):
        assert found[name].null_count == T
    assert found["messages"] == usual["messages"]


@pytest.mark.parametrize("placement", [{}, {"blocks": 3, "pause": 5}])
@pytest.mark.parametrize("objective", ["shared", "personal"])
def test_only_the_participants_are_scored(objective, placement):
    keys = {"network.sleep": 0.85, "metrics.among": "awake", "metrics.objective": objective}
    experiment = changed(BASE, **keys)
    faults, found = workload_of(experiment).faults, trial_of(experiment, **placement).metrics
    awake = np.array([faults.awake(t, np.arange(N)) for t in range(1, T + 1)])
    assert 0 < awake.any(axis=1).sum() < T  # in some rounds there is nobody
    losses, least, x = losses_of(found)
    own = np.ma.array(losses.diagonal(0, 1, 2), mask=~awake)
    scored = own if objective == "personal" else np.ma.array(losses.mean(axis=2), mask=~awake)
    excess = scored - (0 if objective == "personal" else least[:, None])
    x = np.ma.array(x, mask=np.repeat(~awake[..., None], 2, axis=2))
    spread = np.sqrt(np.square(x - x.mean(axis=1, keepdims=True)).sum(axis=2))
    for name, expected in {
        "local_loss": own.mean(axis=1),
        "loss": scored.mean(axis=1),
        "regret": excess.mean(axis=1).cumsum(),
        "worst_regret": excess.filled(0).cumsum(axis=0).max(axis=1) + 0 * own.sum(axis=1),
        "consensus_error": spread.mean(axis=1),
    }.items():
        np.testing.assert_allclose(
            column(found, name), expected.filled(np.nan), 1e-6, 1e-7, err_msg=name
        )


def test_a_sample_of_the_participants_and_their_test_figures():
    keys = {"network.participants": 4, "metrics.among": "awake", "data.test_fraction": 0.1}
    exact = changed(DIGITS, **keys, metrics__comparator="none", algorithms=BASE["algorithms"])
    whole = trial_of(exact).metrics
    for sample, is_all in ((3, False), (5, True)):
        sampled = changed(exact, metrics__evaluation="sampled", metrics__sample=sample)
        found = trial_of(sampled, blocks=2).metrics
        for name in ("loss", "test_loss"):
            assert np.allclose(column(found, name), column(whole, name), 1e-12) == is_all
        assert (column(found, "loss_stderr")[1:] == 0).all() == is_all


class WorstTotal(raydomd.Metric):
    running, by_learner, over_learners = True, True, "max"

    def of_network(self, t, weights, loss):
        return np.array([loss.value(each) for each in weights]) * (loss.learners != 2)


@pytest.mark.parametrize("evaluation", ["auto", "local"])
def test_the_worst_learner_is_found_from_running_sums(evaluation):
    keys = {"metrics.add": ["worst-loss", WorstTotal], "metrics.evaluation": evaluation}
    found = trial_of(changed(BASE, **keys), blocks=2, pause=4).metrics
    totals = losses_of(found)[0].mean(axis=2).cumsum(axis=0)
    np.testing.assert_allclose(column(found, "worst_loss"), totals.max(axis=1) / range(1, T + 1))
    np.testing.assert_allclose(column(found, "worst_total"), np.delete(totals, 2, 1).max(axis=1))


def test_a_study_with_all_of_them_is_ranked_drawn_and_resumed(tmp_path):
    keys = {"metrics.every": 4, "metrics.among": "awake", "network.participants": 3, "rounds": 8}
    algorithms = [{"name": "domd", "step": "tune"}, {"name": "centralised", "step": 0.3}]
    experiment = changed(BASE, algorithms=algorithms, **keys)
    study = raydomd.run(experiment | {"seeds": [0, 1]}, quiet=True)
    assert all(row["loss"] > 0 and row["regret"] is None for row in study.summary.to_pylist())
    assert len(study.plot("loss").lines[0].get_xdata()) == 2
    assert study.at_budget(bytes=600)["loss"].null_count == 0
    write_page(Report([study.path]), tmp_path / "report.html")
    experiment["algorithms"][0]["step"] = 0.3
    first = raydomd.run(experiment, quiet=True)
    whole = raydomd.run(experiment | {"rounds": 14}, quiet=True)
    assert_same_bits(raydomd.resume(first.path, rounds=14, quiet=True), whole)


class OneNumber(WorstTotal):
    def of_network(self, t, weights, loss):
        return 1.0


class NotRunning(WorstTotal):
    running = False


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"metrics.every": 0}, "metrics.every"),
        ({"metrics.add": [OneNumber]}, r"OneNumber.of_network.*for each learner.*\[6\]"),
        ({"metrics.add": [NotRunning]}, "NotRunning.by_learner"),
        (
            {"problem.name": "boxed-regression", "network.sleep": 0.1, "metrics.among": "awake"},
            "Constraints hold for the absent",
        ),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(raydomd.InputError, match=words):
        raydomd.run(BASE, overrides=keys, quiet=True)
