"""step = "tune"."""

import math

import numpy as np
import pytest
from helpers import DIGITS, TARGET, assert_same_bits, changed, workload_of
from hypothesis import given
from hypothesis import strategies as st

import raydomd
from raydomd.planning.step_search import StepSearch
from raydomd.runtime import launch, tuning

NAMES = ("domd-madgc", "domd", "gradient-tracking")
TUNED = changed(TARGET, rounds=150, algorithms=[{"name": name, "step": "tune"} for name in NAMES])


def searched(score):
    search = StepSearch(1.0, 1)
    while points := search.wanted():
        search.scores |= {point: score(search.step(point)) for point in points}
    return search


@given(power=st.floats(-9, 9), cliff=st.sampled_from([1.01, 3.0, math.inf]))
def test_the_search_finds_a_best_step_anywhere_and_never_ends_at_its_edge(power, cliff):
    best = 10.0**power
    search = searched(lambda step: best / step + step / best if step < cliff * best else math.inf)
    assert 0.75 * best < search.chosen() < min(1.1, cliff) * best
    assert search.step(min(search.scores)) < search.chosen() < search.step(max(search.scores))


@pytest.mark.parametrize("score", [lambda step: 1 + step, lambda step: 1 + 1 / step, lambda _: 1])
def test_the_search_ends_inside_a_plateau(score):
    search = searched(score)
    assert score(search.chosen()) < 1.00001 and len(search.scores) < 40
    assert search.step(min(search.scores)) < search.chosen() < search.step(max(search.scores))


@pytest.mark.filterwarnings("ignore:The step")
@pytest.mark.parametrize("experiment", [TUNED, changed(TUNED, rounds=1500, data__moves=50)])
def test_the_regret_is_near_the_best_of_a_fine_grid(experiment):
    run = raydomd.run(experiment, quiet=True)
    grid = raydomd.run(experiment | {"sweep": {"step": np.geomspace(0.002, 1, 32)}}, quiet=True)
    assert (np.divide(run.summary["regret"], grid.best().summary["regret"]) < 1.3).all()
    record = run.record["tuning"]
    assert record["seed"] != 0 and record["rounds"] <= 1000
    assert record["steps"] == run.record["plan"]["steps"]


def test_no_seed_gets_a_step_that_is_unstable_on_its_graph():
    network, tracking = {"learners": 20, "degree": 4, "pool": 1}, TUNED["algorithms"][2:]
    experiment = changed(TUNED, data__path_length=3.0, network=network, algorithms=tracking)
    runs = raydomd.run(experiment | {"seeds": range(6)}, quiet=True).runs.values()
    regrets = [run.summary["regret"][0].as_py() for run in runs]
    assert max(regrets) < 2 * min(regrets)


def test_it_is_shown_and_kept_when_the_run_is_extended(tmp_path, capsys):
    run = raydomd.run(changed(TUNED, data__moves=20), tmp_path)
    record, said = run.record["tuning"], capsys.readouterr()
    assert f"domd {record['steps']['domd']:g}" in said.err and "cannot differ" not in said.out
    assert raydomd.resume(tmp_path, rounds=200, quiet=True).record["tuning"] == record
    fixed = [{"name": name, "step": step} for name, step in record["steps"].items()]
    whole = changed(TUNED, data__moves=20, rounds=200, algorithms=fixed)
    assert_same_bits(run, raydomd.run(whole, quiet=True))


def test_no_trial_sees_a_row_that_is_held_out(monkeypatch, capsys):
    seen, for_trials = [], tuning.for_trials
    monkeypatch.setattr(launch, "for_trials", lambda each: seen.append(each) or for_trials(each))
    experiment = changed(TUNED, rounds=5, data={"test_fraction": 0.5}, seeds=[0, 1])
    rows = np.arange(40.0)[:, None] / 40
    study = raydomd.run(experiment, data=(rows, rows[:, 0]), quiet=True)
    for trial, run in zip(seen, study.runs.values(), strict=True):
        reported = workload_of(
            run.record["experiment"] | {"data": experiment["data"]}, (rows, rows[:, 0])
        )
        assert sorted(trial.problem.stream.rows.ravel()) == sorted(
            reported.problem.stream.rows.ravel()
        )
        assert (trial.problem.stream.rows != reported.problem.stream.rows).any()


def test_data_in_a_fixed_order_is_tuned_once_and_says_so(monkeypatch, capsys):
    tunings, tune = [], tuning.Tuner.tune
    monkeypatch.setattr(tuning.Tuner, "tune", lambda self: tunings.append(1) or tune(self))
    fixed = {"data__shuffle": False, "data__partition": "round-robin", "algorithms__step": "tune"}
    raydomd.run(changed(DIGITS, seeds=[0, 1], network__graph="ring", **fixed))
    assert len(tunings) == 1 and "The data cannot differ by seed" in capsys.readouterr().out


def test_on_actors_it_chooses_the_same_steps(ray, monkeypatch):
    experiment = changed(TUNED, rounds=10, network__learners=8, algorithms=TUNED["algorithms"][1:2])
    monkeypatch.setattr(tuning, "StepSearch", lambda start, _: StepSearch(start, 16))
    here, there = (raydomd.run(changed(experiment, runtime__actors=n), quiet=True) for n in (0, 1))
    assert here.record["tuning"] == there.record["tuning"]
