"""A figure that would mislead has a remark in the terminal and in the report."""

import html
import re

import numpy as np
import pytest
from helpers import DIGITS, TARGET, changed, column
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.metrics import log_loss

import raydomd
from raydomd.problems.losses import Huber, Squared
from raydomd.report import page
from raydomd.report.contents import Report
from raydomd.report.page import write_page

RANDOM = np.random.default_rng(0)
COIN_FLIPS = RANDOM.normal(size=(40, 60)), RANDOM.integers(2, size=40)
AMOUNTS = RANDOM.normal(size=(400, 3)), RANDOM.normal(size=400)
PLAIN = {"rounds": 4, "network": {"learners": 8}, "algorithms": [{"step": 0.1}]}


class Welsch(Squared):
    def value(self, scores, targets):
        return 1 - np.exp(-np.square(scores - targets))

    def slope(self, scores, targets):
        return 2 * (scores - targets) * np.exp(-np.square(scores - targets))


class Climbs(Squared):
    def slope(self, scores, targets):
        return 2 * (targets - scores)


class Halved(Squared):
    def slope(self, scores, targets):
        return scores - targets


class Absolute(raydomd.Loss):
    def value(self, scores, targets):
        return np.abs(scores - targets)

    def slope(self, scores, targets):
        return np.sign(scores - targets)


class Sound(Huber):
    pass


@pytest.fixture
def told(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "figures", lambda *_, **__: {})

    def run(data=None, **keys):
        result = raydomd.run(changed(PLAIN, **keys), data=data)
        write_page(Report([result.path]), tmp_path / "page.html")
        return (
            result,
            capsys.readouterr().out,
            html.unescape((tmp_path / "page.html").read_text("utf-8")),
        )

    return run


@pytest.mark.parametrize(
    ("data", "keys", "remark"),
    [
        (COIN_FLIPS, {"rounds": 50}, "100.0 passes over their rows"),
        (COIN_FLIPS, {"seeds": [0, 1]}, "those of training data"),
        (COIN_FLIPS, {"data__test_fraction": 0.2}, "Held-out accuracy is"),
        (
            load_diabetes(return_X_y=True),
            {"rounds": 200, "data__task": "regression"},
            "The ball of radius 10 holds back",
        ),
        (load_breast_cancer(return_X_y=True), {}, 'Set data.scale = "standard"'),
        (
            AMOUNTS,
            {"network": {"learners": 8, "pool": 1, "delay": 1}, "algorithms__name": "extra"},
            "add up in extra",
        ),
        (AMOUNTS, {"metrics": {"evaluation": "sampled", "sample": 3}}, "one standard error"),
        (AMOUNTS, {"loss__name": Welsch}, "Welsch is not convex"),
        (AMOUNTS, {"loss__name": Climbs}, "of the wrong sign"),
        (AMOUNTS, {"loss__name": Halved}, "not the derivative"),
        (
            AMOUNTS,
            {"algorithms": [{}, {"name": "gradient-tracking"}], "network__degree": 3},
            "only reflect those steps",
        ),
        (AMOUNTS, {"sweep": {"step": [1e-3, 2e-3, 4e-3]}}, "best step is at an end"),
    ],
)
def test_remarks(told, data, keys, remark):
    result, terminal, report = told(data, **keys)
    assert remark in terminal and remark in report
    assert ("loss__name" in keys) == (result.metrics["regret"].null_count > 0)


def test_accuracy_on_rows_that_come_again_is_headed_as_training(told):
    _, terminal, report = told(COIN_FLIPS, seeds=[0, 1])
    assert "Training accuracy" in report
    assert "Training" in terminal and "Late" not in terminal  # a heading may take two lines


@pytest.mark.parametrize("loss", ["squared", Absolute, Sound])
def test_a_sound_run_has_none(told, loss):
    run, terminal, report = told(AMOUNTS, loss__name=loss)
    notes = re.findall("Note: (.*)", terminal) + re.findall('"notice">(.*)', report)
    assert all(loss is Absolute and "The solver" in note for note in notes)  # it has a kink
    assert (
        "8 learners on random-regular graphs learn amounts from the data given (400 rows" in report
    )
    assert not any(key in report for key in ("path_length", "concentration", "speed =", "delay"))
    assert run.summary["step"].to_pylist() == [0.1] and "Step" in terminal


def test_the_error_bar_of_sampled_regret_is_honest():
    experiment = changed(
        TARGET, network__learners=30, algorithms=TARGET["algorithms"][1:], seeds=range(40)
    )
    exact = raydomd.run(experiment, quiet=True).runs.values()
    sampled = raydomd.run(
        changed(experiment, metrics={"evaluation": "sampled", "sample": 4}), quiet=True
    )
    errors = [
        (row["regret"] - truth.summary["regret"][0].as_py()) / row["regret_stderr"]
        for run, truth in zip(sampled.runs.values(), exact, strict=True)
        for row in run.summary.to_pylist()
    ]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.3)


def test_the_plain_test_loss_is_scikit_learns():
    rows, labels = RANDOM.normal(size=(50, 3)), np.arange(50) % 2
    data = {"test_fraction": 0.2, "shuffle": False, "batch": 4}
    experiment = changed(DIGITS, data=data, loss={"l2": 0.3, "l1": 0.1, "reduction": "sum"})
    run = raydomd.run(experiment, data=(rows, labels), quiet=True)
    weights = np.array(run.decisions["domd"][..., 0])
    last = raydomd.resume(run.path, rounds=5, quiet=True).metrics
    plain = np.mean([log_loss(labels[40:], 1 / (1 + np.exp(-rows[40:] @ w))) for w in weights])
    penalties = np.mean(0.15 * np.square(weights).sum(axis=1) + 0.1 * np.abs(weights).sum(axis=1))
    assert column(last, "test_example_loss", "domd")[-1] == pytest.approx(plain)
    assert column(last, "test_loss", "domd")[-1] == pytest.approx(4 * plain + penalties)


def test_the_headline_compares_within_one_problem(told):
    algorithms = [{"name": "domd", "step": 0.01}, {"name": "centralised", "step": 0.1}]
    _, terminal, _ = told(AMOUNTS, algorithms=algorithms, sweep={"loss.l2": [0.001, 1]})
    assert "centralised has the lowest regret in 2 of the 2 settings." in terminal
