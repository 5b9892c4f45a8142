"""step = "tune"."""

import math
import os
from collections import Counter

import numpy as np
import pytest
from helpers import DIGITS, TARGET, actors_under, assert_same_bits, changed, workload_of
from hypothesis import given
from hypothesis import strategies as st

import raydomd
from raydomd.planning.plan import make_plan
from raydomd.planning.step_search import StepSearch
from raydomd.planning.trials import for_trials
from raydomd.runtime import launch, tuning
from raydomd.runtime.host import Host
from raydomd.runtime.machine import local_capacity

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
@pytest.mark.parametrize(
    "experiment", [TUNED, changed(TUNED, rounds=1000, data__path_length=4.0, data__moves=200)]
)
def test_the_regret_is_near_the_best_of_a_fine_grid(experiment):
    run = raydomd.run(experiment, quiet=True)
    grid = raydomd.run(experiment | {"sweep": {"step": np.geomspace(0.002, 1, 32)}}, quiet=True)
    assert (np.divide(run.summary["regret"], grid.best().summary["regret"]) < 1.3).all()
    record = run.record["tuning"]
    assert record["seed"] != 0 and record["rounds"] == experiment["rounds"]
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
    seen, groups = [], launch.trial_groups
    monkeypatch.setattr(launch, "trial_groups", lambda each: seen.append(each) or groups(each))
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


def test_scores_that_differ_by_rounding_choose_alike():
    def flat(step, last_bit):
        return max(1.0, step / 4, 1 / step) + last_bit * (step > 2)

    assert len({searched(lambda step, e=e: flat(step, e)).chosen() for e in (-1e-15, 1e-15)}) == 1


def test_a_bandit_is_tuned_to_learn_despite_its_noise():
    bandit = {"name": "centralised", "feedback": "one-point"}
    experiment = changed(
        TARGET, rounds=200, data={"name": "moving-target"}, network={"learners": 20}
    )
    step = raydomd.run(
        experiment | {"algorithms": [bandit | {"step": "tune"}]}, quiet=True
    ).summary["step"]
    grid = [
        bandit | {"label": str(k), "step": step[0].as_py() * 2.0**k} for k in (0, -1, -2, 1, -20)
    ]
    study = raydomd.run(experiment | {"algorithms": grid, "seeds": range(12)}, quiet=True)
    tuned, *others, resting = study.summary["played_regret"].to_pylist()
    assert tuned < resting and tuned < 1.3 * min(others)


def test_a_private_step_is_not_clearly_worse_than_standing_still():
    """On the tuning seed, the first draw of the noise happens to point at the target."""
    private = {"name": "local-steps", "privacy": {"clip": 1.0, "epsilon": 0.5}}
    experiment = {
        "rounds": 30,
        "data": {"name": "moving-target", "features": 2, "path_length": 0.0},
        "network": {"learners": 64, "graph": "exponential"},
        "runtime": {"actors": 0},
        "algorithms": [private | {"step": "tune", "step_schedule": "inverse"}],
    }
    [step] = raydomd.run(experiment, quiet=True).summary["step"].to_pylist()
    study = raydomd.run(experiment | {"seeds": range(12), "sweep": {"step": [step, 0]}}, quiet=True)
    tuned, still = study.summary["regret"].to_pylist()
    assert tuned < 1.25 * still


class Shaken(raydomd.Algorithm):
    def round(self, state, local, net):
        x = yield net.mix(state["x"])
        return {"x": local.mirror_step(x, local.gradient(x) + local.normal(*x.shape[1:]))}


def test_only_what_draws_random_numbers_is_tried_again(monkeypatch):
    drawing = {
        "own": {"name": Shaken},
        "private": {"privacy": {"clip": 1.0, "noise": 1.0}},
        "bandit": {"feedback": "two-point"},
        "quantised": {"compressor": {"name": "qsgd", "bits": 4}},
        "randomly late": {"feedback_delay": [0, 2]},
    }
    others = {
        "plain": {},
        "late": {"feedback_delay": 2},
        "sparse": {"compressor": {"name": "top-k", "k": 2}},
    }
    tried, play = Counter(), Host.play

    def counted(self, runs, sink):
        if isinstance(sink, tuning._Scores):
            tried.update(each.label for run, _ in runs for each in run.algorithms)
        play(self, runs, sink)

    monkeypatch.setattr(Host, "play", counted)
    monkeypatch.setattr(StepSearch, "wanted", lambda self: [] if self.scores else [0])
    entries = [
        {"name": "domd", "label": label, "step": "tune"} | entry
        for label, entry in (drawing | others).items()
    ]
    lossy = changed(TARGET, rounds=5, algorithms=entries, network__drop=0.2)
    raydomd.run(changed(lossy, metrics={"evaluation": "sampled", "sample": 2}), quiet=True)
    assert tried == dict.fromkeys(drawing, 8) | dict.fromkeys(others, 1)


def test_only_shuffled_rows_get_a_shorter_trial():
    long = changed(DIGITS, rounds=10_000, algorithms__step="tune")
    in_order = changed(long, data__shuffle=False)
    assert [for_trials(workload_of(each)).experiment.rounds for each in (long, in_order)] == [
        2000,
        10_000,
    ]


SHORT = changed(TUNED, rounds=10, algorithms=TUNED["algorithms"][1:2])


def test_small_trials_stay_in_this_process_though_the_run_has_actors():
    trial = for_trials(workload_of(changed(SHORT, runtime__actors=2)))
    assert make_plan(trial, local_capacity()).actors == 0


@pytest.mark.deployment
def test_on_actors_it_chooses_the_same_steps_though_one_dies(ray, monkeypatch, capsys):
    monkeypatch.setattr(tuning, "StepSearch", lambda start, _: StepSearch(start, 16))
    here, take, victims = raydomd.run(SHORT, quiet=True), tuning._Scores.take, ["LearnerActor"]

    def deadly(self, event):
        take(self, event)
        if victims:
            actors_under(os.getpid(), victims.pop())[0].kill()

    monkeypatch.setattr("raydomd.runtime.actor_group.LONGEST_STRETCH", 1)
    monkeypatch.setattr("raydomd.planning.trials.is_small", lambda _: False)
    monkeypatch.setattr(tuning._Scores, "take", deadly)
    there = raydomd.run(changed(SHORT, runtime__actors=2))
    assert "Starting these rounds again (restart 1 of 10)" in capsys.readouterr().err
    assert here.record["tuning"]["steps"] == there.record["tuning"]["steps"]


@pytest.mark.parametrize(
    "keys", [{}, {"seeds": [0, 1], "network": {"learners": 8, "graph": "ring"}}]
)
@pytest.mark.parametrize("end", [KeyboardInterrupt, SystemExit])
def test_finished_trials_outlast_the_process(keys, end, tmp_path, monkeypatch):
    try_steps, tried, budget = tuning.Tuner._try, [], [math.inf]

    def counted(self, algorithms):
        if len(tried) >= budget[0]:
            raise end
        tried.extend(each.step for each in algorithms)
        try_steps(self, algorithms)

    monkeypatch.setattr(tuning.Tuner, "_try", counted)
    whole, expected = raydomd.run(SHORT | keys, quiet=True), tried.copy()
    tried.clear()
    budget[0] = 6
    with pytest.raises(end):
        raydomd.run(SHORT | keys, tmp_path, quiet=True)
    assert 6 <= len(tried) < len(expected) and raydomd.load(tmp_path).status != "done"
    with (tmp_path / "trials.jsonl").open("a") as log:
        log.write('\n["cut sh')
    budget[0] = math.inf
    resumed = raydomd.resume(tmp_path, quiet=True)
    assert tried == expected
    assert resumed.metrics.drop("seconds").equals(whole.metrics.drop("seconds"))
