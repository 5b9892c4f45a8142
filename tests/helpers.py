import copy
import importlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w
from typer.testing import CliRunner

from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.checks.trial import trial
from raydomd.cli.main import app
from raydomd.experiment.build_workload import build_workload
from raydomd.experiment.parsing import read_source, validate

ROOT = Path(__file__).parents[1]
GOLDEN = ROOT / "tests" / "golden"
INPUTS = ROOT / "tests" / "inputs"
COMMAND = [sys.executable, "-m", "raydomd"]

TARGET = {
    "rounds": 20,
    "data": {"name": "moving-target", "features": 4},
    "network": {"learners": 8, "degree": 3, "pool": 2},
    "metrics": {"evaluation": "exact"},
    "runtime": {"actors": 0},
    "algorithms": [{"label": "log", "step": 0.2}, {"name": "domd", "step": 0.2}],
}
# The rules that need no constraints.
UNCONSTRAINED = [name for name in ALGORITHMS if name not in ("long-term-penalty", "primal-dual")]
DIGITS = TARGET | {"data": {"name": "digits", "scale": "max-abs"}, "loss": {"l2": 0.1}, "rounds": 4}


def changed(experiment, **overrides):
    """A copy with overrides, whose dots are written as two underscores."""
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return read_source(copy.deepcopy(experiment), overrides)[0]


def workload_of(source, data=None, network=None):
    return build_workload(validate(*read_source(source)), data, network)


def column(metrics, name, label=None):
    values = metrics[name].to_numpy()
    return values if label is None else values[metrics["label"].to_numpy() == label]


def assert_same_bits(run, reference):
    assert run.metrics.drop("seconds").equals(reference.metrics.drop("seconds"))
    assert run.decisions.keys() == reference.decisions.keys() != set()
    for label, weights in reference.decisions.items():
        np.testing.assert_array_equal(run.decisions[label], weights)


def assert_close_metrics(metrics, reference, tolerance=1e-9):
    for name in set(reference.column_names) - {"label", "seconds"}:
        np.testing.assert_allclose(
            column(metrics, name), column(reference, name), tolerance, tolerance, err_msg=name
        )


def write_toml(path, experiment):
    path.write_text(tomli_w.dumps(experiment), "utf-8")
    return path


def capped(*arguments):
    """The command, with 3 GB of address space."""
    return subprocess.run(
        ["bash", "-c", 'ulimit -v 3000000; exec "$@"', "-", *COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=100,
    )


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def actors_under(pid, kind=""):
    """Ray names a worker process after the actor that it hosts."""
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            title = " ".join(child.cmdline())
        except psutil.Error:
            continue
        if title.startswith(f"ray::{kind}") and re.search("Actor|Channel|StudyWorker", title):
            found.append(child)
    return found


def real_data(name):
    """A published data set, from the folder in RAYDOMD_TEST_DATA."""
    path = Path(os.environ.get("RAYDOMD_TEST_DATA", "absent")) / name
    if not path.exists():
        pytest.skip("RAYDOMD_TEST_DATA does not name a folder with the published data sets")
    return path


def unavailable(reason):
    (pytest.fail if os.environ.get("RAYDOMD_TEST_REQUIRE_CLUSTERS") else pytest.skip)(reason)


def isolated(folder, script, *arguments):
    """Run a script from tests/isolated in namespaces of its own. Returns what it printed."""
    scripts = ROOT / "tests" / "isolated"
    enter = ["bash", scripts / "enter.sh"]
    if sys.platform != "linux" or subprocess.run([*enter, "true"], capture_output=True).returncode:
        unavailable("needs root on Linux, with unshare and ip, to make private namespaces")
    runner = sys.executable if str(script).endswith(".py") else "bash"
    result = subprocess.run(
        [*enter, runner, scripts / script, *arguments],
        cwd=folder,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=280,
    )
    assert result.returncode == 0, re.sub(r".*state-dump.*\n", "", result.stdout)[-6000:]
    return result.stdout


def cli(*arguments):
    """The command, run in this process."""
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def torch_or_skip():
    if os.environ.get("RAYDOMD_TEST_REQUIRE_TORCH"):
        return importlib.import_module("torch")
    return pytest.importorskip("torch", reason="PyTorch is optional: pip install '.[torch]'")


def trial_of(experiment, data=None, network=None, **placement):
    return trial(workload_of(experiment, data, network), **placement)


def last_decisions(experiment, data=None, network=None, **placement):
    """Of the first algorithm, as [learners, weights]."""
    x = next(iter(trial_of(experiment, data, network, **placement).states.values()))["x"]
    return x.reshape(len(x), -1)
