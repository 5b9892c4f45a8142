"""Signals, crashes and damage: every round ends up in metrics/ once, with the same bits."""

import os
import shutil
import signal
import subprocess

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from helpers import (
    COMMAND,
    DIGITS,
    GOLDEN,
    TARGET,
    assert_close_metrics,
    assert_same_bits,
    changed,
    cli,
    is_alive,
    isolated,
    wait_until,
    write_toml,
)

import raydomd
from raydomd import InputError
from raydomd.storage.run_folder import RunFolder

SHORT = changed(TARGET, data__moves=10, runtime__checkpoint_seconds=0)
LONG = changed(SHORT, rounds=3000, runtime__checkpoint_seconds=0.2)


def run(experiment, out, **options):
    return raydomd.run(experiment, out, quiet=True, **options)


def resume(folder, **options):
    return raydomd.resume(folder, quiet=True, **options)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run(LONG, tmp_path_factory.mktemp("calm"))


def started(*arguments):
    """As a shell would start it: in a process group of its own, with SIGINT not ignored."""
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def last_checkpoint(folder):
    return max((int(path.name[6:]) for path in folder.glob("checkpoints/round-*")), default=0)


@pytest.mark.deployment
def test_ctrl_c_sigterm_and_kill_on_ray_leave_no_process_and_resume(undisturbed, tmp_path):
    # One actor computes the same bits as this process does.
    file, out = write_toml(tmp_path / "e.toml", changed(LONG, runtime__actors=1)), tmp_path / "out"
    arguments = "run", file, "--out", out
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        before, process = last_checkpoint(out), started(*arguments)
        wait_until(lambda before=before: last_checkpoint(out) > before)
        family = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        errors = process.communicate(timeout=60)[1]
        wait_until(lambda family=family: not any(map(is_alive, family)), 30)
        rows = pq.read_table(out / "metrics")
        if number != signal.SIGKILL:
            assert (process.returncode, raydomd.load(out).status) == (130, "interrupted"), errors
            assert f"raydomd resume {out}" in errors and "Traceback" not in errors, errors
            assert len(rows) == 2 * last_checkpoint(out) < 6000
        arguments = "resume", out
    assert_same_bits(resume(out, overrides={"runtime.actors": 0}), undisturbed)


def test_kill_before_the_first_checkpoint(undisturbed, tmp_path):
    file = write_toml(tmp_path / "e.toml", changed(LONG, runtime__checkpoint_seconds=1000))
    process = started("run", file, "--out", tmp_path / "out")
    wait_until((tmp_path / "out" / "run.json").exists)
    process.send_signal(signal.SIGSTOP)
    assert "Another process is writing" in cli("resume", tmp_path / "out").stderr
    process.kill()
    process.communicate()
    assert last_checkpoint(tmp_path / "out") == 0
    assert_same_bits(resume(tmp_path / "out"), undisturbed)


def test_a_crash_before_any_change_to_the_folder_resumes(tmp_path, monkeypatch):
    """A copy of the folder before each rename or removal is what kill -9 would leave there."""
    out, copies, experiment = tmp_path / "out", [], changed(SHORT, rounds=4)

    def copying_first(change):
        def changed(*arguments, **options):
            if (out / "run.json").exists() and not copying_first.busy:
                copying_first.busy = True
                copies.append(shutil.copytree(out, tmp_path / str(len(copies))))
                copying_first.busy = False
            return change(*arguments, **options)

        return changed

    copying_first.busy = False
    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        whole = run(experiment, out)
    assert len(copies) > 10
    for copy in copies:
        assert_same_bits(resume(copy), whole)


def test_leaving_a_stream_saves_and_stops(undisturbed, tmp_path):
    for table in raydomd.stream(changed(LONG, runtime__checkpoint_seconds=1000), tmp_path):
        if table["round"][-1].as_py() > 20:
            break
    assert raydomd.load(tmp_path).status == "interrupted" and last_checkpoint(tmp_path) > 20
    assert_same_bits(resume(tmp_path), undisturbed)


def test_extending_equals_a_longer_run_and_survives_a_move(tmp_path):
    random = np.random.default_rng(0)
    given = {
        "data": (random.normal(size=(40, 3)), np.arange(40) % 2),
        "network": np.full((8, 8), 1 / 8),
    }
    experiment = changed(DIGITS, data={"test_fraction": 0.2}, network__delay=2)
    run(experiment, tmp_path / "short", **given)
    (tmp_path / "short").rename(tmp_path / "moved")
    assert cli("resume", tmp_path / "moved", "--rounds", 11).exit_code == 0
    whole = run(changed(experiment, rounds=11), tmp_path / "long", **given)
    assert_same_bits(raydomd.load(tmp_path / "moved"), whole)


@pytest.mark.deployment
def test_resuming_with_another_placement(tmp_path):
    run(changed(SHORT, rounds=9), tmp_path / "moved")
    placement = {"runtime.actors": 3, "runtime.consensus": "routed"}
    moved = resume(tmp_path / "moved", rounds=20, overrides=placement)
    assert moved.record["plan"]["actors"] == 3
    assert_close_metrics(moved.metrics, run(SHORT, tmp_path / "whole").metrics)


@pytest.mark.parametrize("damage", ["flip", "cut", "manifest", "metrics"])
def test_a_damaged_newest_checkpoint_falls_back_to_the_one_before(tmp_path, damage, capsys):
    whole = run(SHORT, tmp_path / "whole")
    out = shutil.copytree(whole.path, tmp_path / "out")
    older, newest = sorted(out.glob("checkpoints/round-*"))
    file = {"manifest": newest / "manifest.json", "metrics": max(out.glob("metrics/*"))}.get(
        damage, newest / "0-0.npy"
    )
    content = file.read_bytes()
    file.write_bytes(content[:-1] + bytes([content[-1] ^ 1]) if damage == "flip" else content[:50])
    assert_same_bits(raydomd.resume(out), whole)
    assert (
        f"damaged, so the run goes on from round {int(older.name[6:])}." in capsys.readouterr().err
    )


@pytest.mark.deployment
def test_a_full_disk(tmp_path):
    experiment = changed(LONG, runtime__checkpoint_seconds=0)
    write_toml(tmp_path / "experiment.toml", experiment)
    isolated(tmp_path, "full_disk.sh")
    *_, message, status = (tmp_path / "first.log").read_text().splitlines()
    assert "is full" in message and "raydomd resume" in message and status == "status 1"
    assert_same_bits(raydomd.load(tmp_path / "result"), run(experiment, tmp_path / "whole"))


def test_what_resume_refuses(tmp_path):
    inputs, out = shutil.copytree(GOLDEN / "squared-ball", tmp_path / "inputs"), tmp_path / "out"
    before = run(inputs / "experiment.toml", out, overrides={"runtime.actors": 0}).metrics
    with pytest.raises(InputError, match="only be extended"):
        resume(out, rounds=5)
    with pytest.raises(InputError, match="seed cannot change"):
        resume(out, overrides={"seed": 1})
    with pytest.raises(InputError, match="holds no run"):
        resume(inputs)
    with RunFolder(out).writing(), pytest.raises(InputError, match="Another process"):
        resume(out)
    with (inputs / "data.csv").open("a") as file:
        file.write("1,1,1,1,1\n")
    with pytest.raises(InputError, match=r"data\.path names has changed"):
        resume(out, rounds=20)
    assert raydomd.load(out).metrics.equals(before)
    original = {"data.path": GOLDEN / "squared-ball" / "data.csv"}
    assert len(resume(out, rounds=13, overrides=original).metrics) == 4 * 13
    RunFolder(out).update(format_version=99)
    with pytest.raises(InputError, match="Upgrade"):
        raydomd.load(out)


def test_a_stopped_run_has_a_model_until_it_is_resumed(tmp_path, monkeypatch):
    rows, pages = np.random.default_rng(0).normal(size=(80, 3)), []
    experiment, data = changed(TARGET, data={}, rounds=10**6), (rows, rows.sum(axis=1))
    monkeypatch.setattr(raydomd.Run, "report", lambda run, page: pages.append(run.status))
    for _ in raydomd.stream(experiment, tmp_path, data=data):
        break
    stopped = raydomd.load(tmp_path)
    whole = raydomd.run(experiment | {"rounds": last_checkpoint(tmp_path)}, data=data, quiet=True)
    assert_same_bits(stopped, whole)
    assert np.array_equal(stopped.predict(rows), whole.predict(rows)) and pages == ["interrupted"]

    monkeypatch.setattr("raydomd.runtime.recorder.Recorder.take", lambda *_: 1 / 0)
    with pytest.raises(raydomd.RunError):
        raydomd.resume(tmp_path, quiet=True)
    assert not stopped.decisions
