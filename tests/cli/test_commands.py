import os
import subprocess
import sys

import pytest
from helpers import COMMAND, TARGET, changed, cli, write_toml

import raydomd
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.problems.losses import LOSSES
from raydomd.report import progress


def imported_by(*arguments):
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True
    )
    assert trace.returncode == 0
    return {line.split("|")[-1].strip().split(".")[0] for line in trace.stderr.splitlines()}


def test_help_and_learner_actors_avoid_heavy_imports():
    for_help = imported_by("-m", "raydomd", "--help")
    assert "typer" in for_help and not {"ray", "numba", "numpy"} & for_help
    for_actors = imported_by("-c", "import raydomd.engine.actors")
    assert "numpy" in for_actors and not {"numba", "pyarrow", "pydantic", "networkx"} & for_actors


def test_list():
    shown = cli("list").stdout
    assert all(name in shown for name in [*ALGORITHMS, *LOSSES, "hypercube", "consensus_steps"])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (None, {"name": "digits", "task": "classification"}),
        ("kind;size\n" + "cat;1,5\ndog;2,5\n" * 20, {"label": "kind", "task": "classification"}),
        (
            "day,note,a,price\n" + "".join(f"2024-01-01,x,{i},{i / 7}\n" for i in range(40)),
            {"label": "price", "task": "regression", "drop": ["day", "note"]},
        ),
        ("1 1:0.5\n-1 2:1\n" * 20, {"format": "libsvm"}),
    ],
)
def test_init_writes_a_file_that_runs(tmp_path, monkeypatch, content, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my rows.txt").write_text(content or "")
    assert cli("init", *["my rows.txt"] * bool(content), "--out", "here/e.toml").exit_code == 0
    assert "already exists" in cli("init", "--out", "here/e.toml").stderr
    run = raydomd.run(
        "here/e.toml", "out", overrides={"rounds": 3, "runtime.actors": 0}, quiet=True
    )
    assert expected.items() <= run.record["experiment"]["data"].items()


def test_a_log_gets_plain_lines(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_LOG_SECONDS", 0)
    raydomd.run(changed(TARGET, rounds=300), tmp_path)
    log = capsys.readouterr().err
    assert "\x1b" not in log and "\r" not in log
    assert any(
        all(word in line for word in ("domd: round", "loss", "regret", "left"))
        for line in log.split("\n")
    )


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_live_bars(tmp_path):
    ours, theirs = os.openpty()
    arguments = "run", write_toml(tmp_path / "e.toml", TARGET), "--out", tmp_path / "out"
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen(
        [*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=environment
    )
    shown = b""
    while b"Report:" not in shown:
        shown += os.read(ours, 1 << 16)
    assert process.wait() == 0
    os.close(ours), os.close(theirs)
    assert "━" in shown.decode() and "round 20/20" in shown.decode()
