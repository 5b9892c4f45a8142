"""Mistakes end in one paragraph that names the cause and the fix."""

import socket

import numpy as np
import pytest
from helpers import DIGITS, TARGET, changed, cli, column, command, write_toml

import raydomd
from raydomd.runtime.ray import session


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_private_ray", lambda: pytest.fail("Ray was started"))
    np.save(tmp_path / "apart.npy", np.eye(8))
    np.save(tmp_path / "lopsided.npy", np.full((1, 8, 8), 0.2))
    (tmp_path / "nan.csv").write_text("a,b,target\n" + "1,2,0\n2,1,1\n" * 5 + "3,NaN,1\n")
    return tmp_path


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"network__lerners": 3}, "Unknown key 'network.lerners'. Did you mean 'learners'?"),
        ({"network__batch": 3}, "Did you mean 'data.batch'?"),
        ({"algorithms": [{"consensus_step": 3}]}, "Did you mean 'consensus_steps'?"),
        ({"algorithms": [{"consensus_steps": "lg"}]}, "must be 'log' or a valid integer"),
        ({"algorithms": [{"consensus_steps": -1}]}, "0 or more"),
        ({"algorithms": [{"name": "dmod"}]}, "Did you mean 'domd'?"),
        ({"algorithms": [{}, {}]}, "Give each its own label"),
        (
            {"algorithms": [{"step": -1}]},
            "algorithms[1].step is -1, but must be 'auto' or 'tune' or greater",
        ),
        ({"rounds": "many"}, "rounds is 'many', but must be a valid integer"),
        ({"data": {}}, "There is no data"),
        ({"data": {"path": "absent.csv"}}, "absent.csv, which does not exist"),
        ({"data": {"path": "nan.csv"}}, "nan.csv, line 12, column 2 ('b') holds 'NaN'"),
        ({"runtime": {"actors": 2, "cpus_per_actor": 4096}}, "do not fit into this machine's"),
        ({"network": {}}, "Set network.learners"),
        ({"network": {"path": "apart.npy"}}, "is disconnected"),
        ({"network": {"path": "lopsided.npy"}}, "not doubly stochastic"),
        ({"network": {"learners": 9, "degree": 3}}, "even number"),
        ({"network": {"learners": 2000}}, "2,000 learners but only 1,797 rows"),
        ({"geometry": {"mirror": "entropy", "set": "box"}}, '"simplex" or "l1-ball"'),
        (
            {"data": TARGET["data"], "network__learners": 50_000, "runtime__actors": "per-learner"},
            "Set runtime.actors = 1",
        ),
        (
            {"network": {"learners": 1500, "graph": "ring"}, "runtime__consensus": "routed"},
            'Set runtime.consensus = "fused"',
        ),
    ],
)
def test_mistakes_are_caught_before_ray_starts(folder, overrides, words):
    file = write_toml(folder / "e.toml", changed(changed(DIGITS, runtime={}), **overrides))
    result = cli("run", file, "--out", folder / "out")
    assert result.exit_code == 2
    assert words in result.stderr and result.stderr.count("\n") == 1
    assert not (folder / "out").exists()


def test_a_folder_that_holds_a_run_is_left_alone(folder):
    file = write_toml(folder / "e.toml", TARGET)
    assert cli("run", file, "--out", folder / "out").exit_code == 0
    before = (folder / "out" / "run.json").read_bytes()
    result = cli("run", file, "--out", folder / "out", "--set", "seed=1")
    assert result.exit_code == 2 and "already holds a run" in result.stderr
    assert (folder / "out" / "run.json").read_bytes() == before


def test_a_diverging_run_stops_at_that_round_and_keeps_its_metrics(tmp_path):
    experiment = changed(TARGET, rounds=500, geometry={"set": "none"}, algorithms__domd__step=3.0)
    result = command("run", write_toml(tmp_path / "e.toml", experiment), "--out", tmp_path / "out")
    run = raydomd.load(tmp_path / "out")
    losses = column(run.metrics, "local_loss", "domd")
    assert (result.returncode, run.status) == (1, "diverged")
    assert f"'domd' diverged in round {len(losses)}. Lower its step size from 3" in result.stderr
    assert "Traceback" not in result.stderr and "Warning" not in result.stderr
    assert losses[-1] > 1e12 > losses[-2] / max(1, losses[0])
    assert (tmp_path / "out" / "report.html").exists()


def test_an_address_where_nothing_listens(folder):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        result = cli("demo", "--out", folder / "out", "--address", address)
    assert result.exit_code == 2 and f"No Ray answers at {address}" in result.stderr
    assert not (folder / "out").exists()


def test_plan_predicts_the_traffic_without_running(folder):
    file = write_toml(folder / "e.toml", TARGET)
    shown = cli("plan", file, "--set", "runtime.actors=2").stdout
    run = raydomd.run(file, folder / "out", quiet=True)
    for traffic in run.record["plan"]["traffic"]:
        steps = column(run.metrics, "consensus_steps", traffic["label"])
        assert (traffic["least_steps"], traffic["most_steps"]) == (steps.min(), steps.max())
        for name in ("messages", "bytes"):
            assert traffic[name] == column(run.metrics, name, traffic["label"]).sum()
        assert f"{traffic['messages']:,.0f}" in shown
    assert all(word in shown for word in ("σ₂", "on 2 actors", "Memory: about"))
