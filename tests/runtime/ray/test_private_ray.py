"""The Ray that a run starts for itself."""

import ipaddress
import json
import subprocess
import sys
import textwrap
from contextlib import suppress

import psutil
import pytest
from helpers import COMMAND, TARGET, actors_under, changed, column, is_alive, wait_until

import raydomd

pytestmark = [pytest.mark.deployment, pytest.mark.own_ray]


def test_the_demo_is_quiet_private_and_leaves_nothing_behind(tmp_path):
    demo = subprocess.Popen(
        [*COMMAND, "demo", "--out", tmp_path, "--set", "rounds=12"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_until(lambda: len(actors_under(demo.pid)) == 13)
    family = [psutil.Process(demo.pid), *psutil.Process(demo.pid).children(recursive=True)]
    ends = []
    for process in family:
        with suppress(psutil.NoSuchProcess):  # idle workers come and go
            links = process.net_connections()
            ends += [end.ip for link in links for end in (link.laddr, link.raddr) if end]
            if process.name() == "gcs_server":
                environment = process.environ()
    out, err = demo.communicate()

    assert demo.returncode == 0, err
    assert len(ends) > 13
    assert all(ipaddress.ip_address(end.removeprefix("::ffff:")).is_loopback for end in ends), ends
    assert environment["RAY_AUTH_MODE"] == "token" and len(environment["RAY_AUTH_TOKEN"]) == 64
    ours = (
        "Tuning",
        "Data: digits",
        "Network: random-regular",
        "Steps tuned",
        "gradient-tracking",
        "Placement: 10 learners",
        "Evaluation",
        "No regret bound",
        "domd",
    )
    assert all(line.startswith(ours) for line in err.splitlines()), err
    assert "Regret" in out and "has the lowest regret" in out
    assert column(raydomd.load(tmp_path).metrics, "test_accuracy", "domd-madgc")[-1] > 0.8
    wait_until(lambda: not any(map(is_alive, family)), 10)


def test_the_callers_process_is_left_as_it_was(tmp_path):
    script = """
        import json, os, signal, sys
        import psutil, ray, raydomd

        def snapshot():
            handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
            mode = ray._raylet.get_authentication_mode()
            return dict(os.environ), handlers, sys.excepthook, ray.is_initialized(), mode

        raydomd.load
        before = snapshot()
        for out in ("first", "second"):
            for table in raydomd.stream(json.loads(sys.argv[1]), out):
                assert {node["NodeManagerAddress"] for node in ray.nodes()} == {"127.0.0.1"}
            assert snapshot() == before
        print(raydomd.load("second").status)
    """
    experiment = json.dumps(changed(TARGET, runtime__actors=1))
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script), experiment],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (result.stdout, result.stderr) == ("done\n", "")
