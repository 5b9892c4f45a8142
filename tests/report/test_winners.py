"""Who may be named the winner, and against whom."""

import numpy as np
import pytest
from helpers import TARGET, changed
from matplotlib.figure import Figure

import raydomd
from raydomd.report.comparison import Series
from raydomd.report.contents import Report
from raydomd.report.finding import finding
from raydomd.report.notices import doubts
from raydomd.report.ranking import contests, gap

RING = changed(TARGET, rounds=5, network={"learners": 6, "graph": "ring"})


class Drawn(Series):
    rounds = 1

    def has(self, column):
        return True

    def figures(self, column):
        return self.drawn


def drawn(random, options, settings=1, lead=0.0):
    """Algorithms with so many options each, which are equal but for the first one's lead."""
    series = []
    for setting in range(settings):
        for label, count in enumerate(options):
            for option in range(count):
                variant = {"network.learners": setting, "algorithms.beta": option}
                series.append(each := Drawn(f"{label} {variant}", str(label), variant))
                each.seeds = [*range(5)]
                each.drawn = 100 + random.normal(size=5) - lead * (label == 0)
    return contests(series)


@pytest.mark.parametrize(("options", "settings"), [([1, 20], 1), ([1] * 12, 1), ([1, 1], 6)])
def test_equals_are_told_apart_in_at_most_a_twentieth_of_the_studies(options, settings):
    random, studies = np.random.default_rng(0), 300
    errors = sum(
        any(
            gap(contest.best, each, contest.column).is_clear
            for contest in drawn(random, options, settings)
            for each in contest.entrants.values()
        )
        for _ in range(studies)
    )
    assert errors / studies <= 0.05 + 2 * (0.05 * 0.95 / studies) ** 0.5
    assert all(each.leaders == ["0"] for each in drawn(random, options, settings, lead=20))


def test_keeping_the_best_option_does_not_narrow_the_interval():
    study = raydomd.run(RING | {"seeds": [0, 1], "sweep": {"step": [0.1, 0.2]}}, quiet=True)
    every, best = (
        {row["name"]: row["gap_to_best_margin"] for row in each.summary.to_pylist()}
        for each in (study, study.best("step"))
    )
    assert any(best.values()) and best.items() < every.items()


def test_without_a_comparator_breaking_the_constraints_wins_nothing():
    experiment = {
        "rounds": 30,
        "seeds": [0, 1],
        "problem": {"name": "resource-allocation"},
        "network": {"learners": 5, "graph": "ring"},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": 0},
        "algorithms": [{"name": "alone", "step": 0.5}, {"name": "primal-dual", "damping": 0}],
        "sweep": {"algorithms.primal-dual.step": [0.05, 0.5]},
    }
    study = raydomd.run(experiment, quiet=True)
    report, rows = Report([study.path]), study.summary.to_pylist()
    assert [row["name"] for row in rows[:2]] == ["primal-dual (step 0.5)", "alone"]
    assert rows[1]["local_loss"] < rows[0]["local_loss"]
    assert study.best("step").summary["name"].to_pylist() == [rows[0]["name"], "alone"]
    assert "no winner is named" in finding(report.series)
    assert "*" not in str(report.headline_table) and "gap_to_best" not in rows[0]
    assert "hard violation alone" in " ".join(doubts(report))
    asked = Report([study.path], by=["local_loss"])
    assert "no winner is named" not in finding(asked.series)


def test_each_swept_number_of_rounds_has_its_result():
    study = raydomd.run(RING | {"sweep": {"rounds": [3, 6]}}, quiet=True)
    report = Report([study.path])
    for rounds, *cells in report.headline_table.cells[1:]:
        regrets = study.member(rounds=int(rounds)).summary["regret"].to_pylist()
        assert [float(cell.rstrip("*")) for cell in cells] == pytest.approx(regrets, 1e-3)
    assert len(report.headline_table.cells) == 3 and "6 rounds" not in finding(report.series)
    assert study.best("rounds").summary["rounds"].to_pylist() == [6, 6]


@pytest.mark.parametrize(
    ("key", "values"), [("algorithms.domd.step", [0.01, 0.1]), ("algorithms.compressor.k", [1, 2])]
)
def test_an_option_of_one_algorithm_is_not_in_the_names_of_the_others(key, values):
    experiment = changed(RING, algorithms__domd__compressor={"name": "top-k", "k": 3})
    study = raydomd.run(experiment | {"seeds": [0, 1], "sweep": {key: values}}, quiet=True)
    names = ["log", *(f"domd ({key.rpartition('.')[2]} {value})" for value in values)]
    summary = study.summary.to_pydict()
    assert (summary["name"], summary[key], summary["seeds"]) == (names, [None, *values], [2] * 3)
    flat, swept = study.plot(key, Figure().add_subplot()).lines
    np.testing.assert_allclose(flat.get_xydata(), [[x, summary["regret"][0]] for x in values])
    np.testing.assert_allclose(swept.get_ydata(), summary["regret"][1:])


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("privacy.protects", ["stream", "example"]),
        ("privacy.delta", [1e-9, 0.1]),
        ("privacy.clip", [0.1, 5.0]),
        ("domd.privacy.link_noise", [0.0, 5.0]),
        ("log.feedback", ["gradient", "two-point"]),
    ],
)
def test_a_weaker_guarantee_or_richer_feedback_is_another_setting(key, values):
    experiment = changed(RING, algorithms__domd__privacy={"clip": 1.0, "noise": 3.0})
    study = raydomd.run(experiment | {"sweep": {f"algorithms.{key}": values}}, quiet=True)
    found = contests(Report([study.path]).series)
    assert [each.setting for each in found] == [f"{key.split('.')[-1]} {v}" for v in values]
    assert all(each.entrants.keys() == {"log", "domd"} for each in found)


class Once(raydomd.Metric):
    def of_network(self, t, weights, loss):
        return np.nan if t == 2 else 1.0


def test_a_nan_in_the_ranking_metric_is_not_called_divergence():
    run = raydomd.run(changed(RING, metrics__rank_by=Once), quiet=True)
    report = Report([run.path])
    assert finding(report.series) == "Nothing can be compared: no algorithm has a mean once."
    assert "once is NaN for log, domd, first in round 2" in " ".join(doubts(report))
