import os
import signal
import threading

import numpy as np
import pytest
from helpers import (
    TARGET,
    actors_under,
    assert_same_bits,
    changed,
    cli,
    column,
    wait_until,
    write_toml,
)

import raydomd
from raydomd import InputError

STUDY = changed(TARGET, data__moves=10, seeds=[3, 4], sweep={"learners": [6, 8]})


def test_members_run_side_by_side_and_equal_single_runs(tmp_path):
    most, ended = 0, threading.Event()

    def watch():
        nonlocal most
        while not ended.wait(0.1):
            most = max(most, len(actors_under(os.getpid(), "LearnerActor")))

    threading.Thread(target=watch, daemon=True).start()
    study = raydomd.run(changed(STUDY, runtime={}), tmp_path / "study", quiet=True)
    ended.set()
    assert most >= min(2, os.cpu_count())
    single = changed(TARGET, data__moves=10, seed=4, network__learners=6)
    assert_same_bits(study.runs["0001"], raydomd.run(single, tmp_path / "single", quiet=True))
    groups = study.metrics.group_by(["network.learners", "seed"]).aggregate([("round", "count")])
    assert groups["round_count"].to_pylist() == [40] * 4
    row = study.summary.to_pylist()[0]
    regrets = [column(study.runs[name].metrics, "regret", "log")[-1] for name in ("0000", "0001")]
    assert (row["name"], row["seeds"]) == ("log (learners 6)", 2)
    assert [row["regret"], row["regret_sd"]] == pytest.approx(
        [np.mean(regrets), np.std(regrets, ddof=1)]
    )


@pytest.mark.filterwarnings("ignore:The step")
def test_a_member_that_diverges_is_recorded_while_the_others_go_on(tmp_path):
    experiment = changed(
        TARGET, rounds=60, geometry={"set": "none"}, sweep={"algorithms.domd.step": [3.0, 0.1]}
    )
    result = cli("run", write_toml(tmp_path / "e.toml", experiment), "--out", tmp_path / "out")
    study = raydomd.load(tmp_path / "out")
    assert (result.exit_code, study.status) == (0, "done")
    assert [run.status for run in study.runs.values()] == ["diverged", "done"]
    assert list(study.runs["0000"].decisions) == ["log"]
    assert [(row["diverged"], row["rounds"] == 60) for row in study.summary.to_pylist()] == [
        (0, True),
        (1, False),
        (0, True),
        (0, True),
    ]
    assert "diverged" in result.stdout


def test_a_study_resumes_without_redoing_what_has_finished(tmp_path):
    random, out = np.random.default_rng(0), tmp_path / "out"
    data = random.normal(size=(40, 3)), random.normal(size=40)
    experiment = changed(STUDY, rounds=600, data={})

    def interrupt():
        wait_until((out / "runs" / "0001" / "metrics").exists)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt, match="raydomd resume"):
        raydomd.run(experiment, out, data=data, quiet=True)
    assert raydomd.load(out).status == "interrupted" and len(raydomd.load(out).runs) < 4
    out = out.rename(tmp_path / "moved")
    written = (out / "runs/0000/run.json").stat().st_mtime_ns
    resumed = raydomd.resume(out, quiet=True)
    assert (out / "runs/0000/run.json").stat().st_mtime_ns == written
    whole = raydomd.run(experiment, tmp_path / "whole", data=data, quiet=True)
    assert resumed.metrics.drop("seconds").equals(whole.metrics.drop("seconds"))
    assert len(raydomd.resume(out, rounds=601, quiet=True).metrics) == 4 * 2 * 601


def test_a_member_that_cannot_run_does_not_stop_the_rest(tmp_path):
    with pytest.raises(raydomd.RunError, match=r"1 of 3 runs failed.*even number"):
        raydomd.run(changed(TARGET, sweep={"learners": [6, 7, 8]}), tmp_path, quiet=True)
    assert list(raydomd.load(tmp_path).runs) == ["0000", "0002"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seeds": 3}, "seeds must be a list"),
        ({"sweep": {"step": [0.1, 0.1]}}, "none twice"),
        ({"sweep": {"radius": [1.0]}}, "geometry.radius or network.radius"),
        ({"sweep": {"lerners": [4]}}, "Did you mean 'network.learners'"),
        ({"sweep": {"graph": ["ring", "rign"]}}, "network.graph is 'rign'"),
        ({"sweep": {"name": ["a"]}}, "Write it in full"),
    ],
)
def test_bad_sweeps_are_refused_before_any_run(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        raydomd.run(TARGET | keys, tmp_path / "out", quiet=True)
    assert not (tmp_path / "out").exists()
