"""The files in cluster/, run for real inside private network and process namespaces."""

import json
import os
import runpy
import shutil
import socket
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import psutil
import pytest
import yaml
from helpers import (
    DIGITS,
    GOLDEN,
    ROOT,
    assert_close_metrics,
    changed,
    isolated,
    unavailable,
)
from sklearn.datasets import load_digits
from test_golden import assert_golden

import raydomd

pytestmark = [pytest.mark.deployment, pytest.mark.own_ray]

CASE = "squared-ball"
PACKAGES = Path(sysconfig.get_path("purelib"))


@pytest.fixture
def job(tmp_path):
    """A folder with an experiment and its inputs. Afterwards, the result must be the golden one."""
    shutil.copytree(GOLDEN / CASE, tmp_path / "job")
    with (tmp_path / "job" / "experiment.toml").open("a") as file:
        file.write('\n[runtime]\nactors = 2\nconsensus = "fused"\n')

    def run(script, *arguments):
        output = isolated(tmp_path, script, *arguments)
        result = raydomd.load(tmp_path / "result")
        assert_golden(CASE, result.metrics, result.decisions)
        assert "6 learners on 2 actors" in output
        return output

    return run


def test_three_nodes_match_one_process_and_outlive_one_of_them(tmp_path):
    # No node can import this module, so the actors must be sent its code.
    (tmp_path / "code").mkdir()
    shutil.copy(ROOT / "examples" / "own" / "momentum.py", tmp_path / "code")
    algorithms = [*DIGITS["algorithms"], {"name": "momentum:Momentum", "step": 0.1}]
    experiment = changed(
        DIGITS, rounds=40, algorithms=algorithms, module_path=str(tmp_path / "code")
    )
    rows, labels = load_digits(return_X_y=True)
    for site in range(8):
        np.savez(tmp_path / f"site-{site}.npz", X=rows[site:400:8], y=labels[site:400:8])
    experiment["data"] = {"sites": str(tmp_path / "site-*.npz"), "scale": "max-abs", "batch": 2}
    runtime = {"actors": 3, "consensus": "fused", "checkpoint_seconds": 0}
    isolated(tmp_path, "three_nodes.py", json.dumps(experiment | {"runtime": runtime}))

    shaken, found = (
        raydomd.load(tmp_path / "shaken"),
        json.loads((tmp_path / "found.json").read_text()),
    )
    assert_close_metrics(shaken.metrics, raydomd.run(experiment, quiet=True).metrics)
    learners, scorers = zip(*found["nodes"], strict=True)  # a scorer that starts late is left out
    assert (learners, shaken.record["nodes"], max(scorers)) == ((3, 2), 2, 2)
    scaling = raydomd.load(tmp_path / "scaling")
    assert [run.record["nodes"] for run in scaling.runs.values()] == [1, 3]
    # A lone block times its own rounds, from within the time that its actor counts as computing.
    alone = scaling.runs["0000"].metrics[1:]
    assert 0 < np.sum(alone["seconds"]) < np.sum(alone["computing_seconds"])
    np.testing.assert_allclose(*(run.decisions["domd"] for run in scaling.runs.values()), 0, 1e-13)
    assert found["one actor's CPUs"] == 3
    assert "1 × 4 CPUs" in found["refusal"] and "9 were free, with at most 3 on" in found["refusal"]


def test_runs_inside_ray_tune_trials_that_hold_every_cpu(tmp_path):
    printed = isolated(tmp_path, ROOT / "examples" / "ray_tune.py", "trials", "2")
    assert "2 trials ended. Least regret" in printed


def test_ray_job_submit(job):
    assert "succeeded" in job("job_submit.sh")


def test_ray_up_and_ray_submit(job):
    sshd = os.environ.get("RAYDOMD_TEST_SSHD") or shutil.which("sshd")
    if not (sshd and shutil.which("ssh") and shutil.which("rsync")):
        unavailable("needs sshd, ssh and rsync")
    output = job("ray_up.sh", ROOT, sshd, PACKAGES)
    assert (
        output.count("The learners are on 2 of 2 nodes") == output.count("open files: raised") == 2
    )


def test_the_slurm_script_with_stand_ins_for_slurm(job):
    assert "on 2 of 2 nodes" in job("slurm.sh", ROOT)


def test_the_aws_heads_set_up_lets_the_provider_load(tmp_path):
    config = yaml.safe_load((ROOT / "cluster" / "aws.yaml").read_text())
    assert "Error" not in isolated(
        tmp_path, "aws_head.sh", PACKAGES, *config["head_setup_commands"]
    )


def test_the_aws_file_fits_rays_schema_and_opens_no_port():
    config = yaml.safe_load((ROOT / "cluster" / "aws.yaml").read_text())
    jsonschema.validate(
        config, json.loads((PACKAGES / "ray/autoscaler/ray-schema.json").read_text())
    )
    # Without a group of the user's, Ray makes one that admits SSH from anywhere.
    assert all(
        kind["node_config"]["SecurityGroupIds"] for kind in config["available_node_types"].values()
    )
    tested = yaml.safe_load((ROOT / "cluster" / "local.yaml").read_text())
    for key in (
        "file_mounts",
        "setup_commands",
        "head_start_ray_commands",
        "worker_start_ray_commands",
    ):
        assert config[key] == tested[key]


def test_the_operator_holds_the_ray_jobs_token_and_every_pod_is_behind_the_policy():
    job, _, policy = yaml.safe_load_all((ROOT / "cluster" / "rayjob.yaml").read_text())
    cluster = job["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"\nray=={cluster['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()
    groups = [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]
    for pod in [job["spec"]["submitterPodTemplate"], *(group["template"] for group in groups)]:
        variables = {each["name"]: each for each in pod["spec"]["containers"][0]["env"]}
        assert "RAY_AUTH_TOKEN" not in variables  # it would take the place of the operator's
        assert pod["metadata"]["labels"] == policy["spec"]["podSelector"]["matchLabels"]
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"


def test_a_machine_with_a_public_address_is_refused(monkeypatch):
    def check(address):
        interfaces = {"eth0": [SimpleNamespace(family=socket.AF_INET, address=address)]}
        monkeypatch.setattr(psutil, "net_if_addrs", lambda: interfaces)
        runpy.run_path(str(ROOT / "cluster" / "require_private.py"))

    check("10.0.0.5")
    with pytest.raises(SystemExit, match="open to the world"):
        check("100.0.0.5")


def test_the_example_that_starts_its_own_ray(tmp_path):
    printed = isolated(tmp_path, ROOT / "examples" / "local_ray.py", "3")
    rounds = [line.split()[1:3] for line in printed.splitlines() if line.startswith("round")]
    assert rounds == [[t, label] for t in "123" for label in ("domd-madgc", "domd")]
