import os
import signal
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import (
    DIGITS,
    TARGET,
    UNCONSTRAINED,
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
from raydomd.algorithms.domd import Domd
from raydomd.engine.block import Block
from raydomd.evaluation import comparators
from raydomd.planning import plan
from raydomd.problems.moving_target import MovingTarget
from raydomd.runtime import study_runner
from raydomd.storage.study_folder import StudyFolder

STUDY = changed(TARGET, data__moves=10, seeds=[3, 4], sweep={"learners": [6, 8]})


@pytest.mark.deployment
def test_members_run_side_by_side_on_lasting_workers_and_equal_single_runs(monkeypatch, tmp_path):
    monkeypatch.setattr(study_runner, "IN_PROCESS_SECONDS", 0)
    seen, ended = set(), threading.Event()

    def watch():
        while not ended.wait(0.05):
            seen.update(actors_under(os.getpid()))

    threading.Thread(target=watch, daemon=True).start()
    study = raydomd.run(changed(STUDY, runtime={}), tmp_path / "study", quiet=True)
    ended.set()
    assert len(seen) == min(4, os.cpu_count())
    assert all(run.record["plan"]["on_worker"] for run in study.runs.values())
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
    with pytest.raises(KeyboardInterrupt, match=r"raydomd\.resume"):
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
    "sweep", [{"learners": [6, 10, 8]}, {"learners": [6, 10], "step": [0.1, 0.2]}]
)
def test_a_member_whose_set_up_runs_out_of_memory_is_a_failure(sweep, tmp_path, monkeypatch):
    draw = MovingTarget.draw

    def greedy(learners, *others, **options):
        return np.empty(1 << 60, "u1") if learners == 10 else draw(learners, *others, **options)

    with monkeypatch.context() as patch, pytest.raises(raydomd.RunError, match="MemoryError"):
        patch.setattr(MovingTarget, "draw", greedy)
        raydomd.run(changed(TARGET, sweep=sweep), tmp_path, quiet=True)
    study = raydomd.load(tmp_path)
    assert study.status == "failed" and len(study.runs) == 2
    assert len(raydomd.resume(tmp_path, quiet=True).runs) == len(study.record["members"])
    assert study.status == "done"


def test_a_member_waits_until_there_is_memory_for_it(tmp_path):
    runner = study_runner.StudyRunner(StudyFolder(tmp_path), None, print, print)
    runner._memory, waits, order = 100.0, threading.Event(), []
    wait = runner._room.wait
    runner._room.wait = lambda *given: waits.set() or wait(*given)

    def member(memory):
        with runner._admit(None, SimpleNamespace(memory=memory)):
            order.append(memory)

    with runner._admit(None, SimpleNamespace(memory=60)):
        (large := threading.Thread(target=member, args=[50])).start()
        wait_until(lambda: waits.is_set() or order)
        member(40)
        order.append("room")
    large.join()
    member(1000)  # alone, any may try
    assert order == [40, "room", 50, 1000]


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


@pytest.mark.filterwarnings("ignore:The step")
@pytest.mark.parametrize(
    "keys",
    [
        {"data": {"name": "digits", "scale": "max-abs"}, "loss": {"l2": 0.1, "l1": 0.01}},
        {"geometry": {"set": "none"}, "algorithms__step_schedule": "inverse-sqrt"},
        {"metrics": {"evaluation": "sampled", "sample": 3}, "runtime__consensus": "routed"},
    ],
)
def test_steps_that_are_played_together_equal_single_runs_and_resume(keys, monkeypatch):
    algorithms = [
        {"name": name}
        for name in UNCONSTRAINED
        if name not in ("domd-dynamics", "frank-wolfe", "amsgrad", "ad-psgd")
    ]
    experiment = changed(TARGET, rounds=9, data__moves=5, network__pool=1, algorithms=algorithms)
    experiment, starts, start = changed(experiment, **keys), [], Block.__init__
    with monkeypatch.context() as patch:
        patch.setattr(Block, "__init__", lambda *given: starts.append(start(*given)))
        study = raydomd.run(experiment | {"sweep": {"step": [0.01, "auto", 0.3]}}, quiet=True)
    assert len(starts) == 1
    for run in raydomd.resume(study.path, rounds=11, quiet=True).runs.values():
        step = run.record["variant"]["algorithms.step"]
        assert_same_bits(
            run, raydomd.run(changed(experiment, rounds=11, algorithms__step=step), quiet=True)
        )


@pytest.mark.parametrize(
    ("data", "distinct"), [({}, 2), ({"shuffle": False, "partition": "by-label"}, 1)]
)
def test_members_with_the_same_losses_solve_them_once(monkeypatch, data, distinct):
    solved, minimise = [], comparators.minimise
    monkeypatch.setattr(
        comparators, "minimise", lambda *given: solved.append(1) or minimise(*given)
    )
    experiment = changed(DIGITS, data=DIGITS["data"] | data, metrics__static_regret=False)
    sweep = {"graph": ["ring", "star"], "l2": [0.1, 0.2]}
    study = raydomd.run(experiment | {"seeds": [0, 1], "sweep": sweep}, quiet=True)
    assert len(solved) == 2 * distinct
    last = changed(experiment, seed=1, network__graph="star", loss__l2=0.2)
    assert_same_bits(study.runs["0007"], raydomd.run(last, quiet=True))


@pytest.mark.deployment
def test_a_worker_may_die_and_a_large_member_gets_an_actor(ray, monkeypatch, tmp_path):
    monkeypatch.setattr(plan, "IN_PROCESS_BYTES", 1e5)

    class KillsOnce(Domd):
        def round(self, state, local, net):
            if local.t == 5 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os._exit(1)
            return super().round(state, local, net)

    experiment = changed(TARGET, runtime={}, algorithms=[{"name": KillsOnce, "step": 0.1}])
    study = raydomd.run(experiment | {"sweep": {"learners": [6, 8, 400, 10]}}, quiet=True)
    assert [run.record["plan"]["actors"] for run in study.runs.values()] == [0, 0, 1, 0]
    assert len(study.metrics) == 80 and (tmp_path / "killed").exists()
    wait_until(lambda: not actors_under(os.getpid()), 10)
