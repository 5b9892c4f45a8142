"""Timing a run from outside, and watching its memory."""

import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import tomli_w

import raydomd
from raydomd.experiment.parsing import read_source, validate

os.environ.pop("RAY_ADDRESS", None)  # every benchmark is of a private Ray on this machine

RELEASE = "140043d"


@dataclass
class Timed:
    round_seconds: float  # by the driver's clock, so calls and the metrics channel are included
    start_seconds: float  # from the call until the first rows arrive
    total_seconds: float
    decisions: np.ndarray
    metrics: object
    clock: np.ndarray  # the last round of each table of metrics, and when it arrived
    plan: dict
    nodes: int

    def seconds_a_round(self, first, last):
        before, after = np.interp([first - 1, last], *self.clock.T)
        return (after - before) / (last - first + 1)


def timed_run(experiment, data=None, out=None):
    """Run through Ray. Round 1 counts as start-up, since it loads the kernels."""
    with tempfile.TemporaryDirectory() as scratch:
        called, tables = time.perf_counter(), raydomd.stream(experiment, out or scratch, data=data)
        clock = np.array([(each["round"][-1].as_py(), time.perf_counter()) for each in tables])
        ended, run = time.perf_counter(), raydomd.load(out or scratch)
        [decisions] = run.decisions.values()
        first, last = clock[[0, -1], 1]
        each = (last - first) / (experiment["rounds"] - 1)
        found = np.array(decisions), run.metrics, clock, run.record["plan"], run.record.get("nodes")
        return Timed(each, first - called, ended - called, *found)


def workload_of(experiment, data=None):
    """The same shards and matrices that the run gets, for a baseline to use."""
    from raydomd.experiment.build_workload import build_workload  # which a release may lack

    return build_workload(validate(*read_source(experiment)), data)


def require_same(ours, theirs, tolerance, start=0.0):
    """Compare how far the decisions have moved, so that standing still cannot pass."""
    moved = max(float(np.abs(part - start).max()) for part in theirs[:: len(theirs) // 50 + 1])
    chunks = zip(np.array_split(ours, 50), np.array_split(theirs, 50), strict=True)
    apart = max(float(np.abs(a - b).max(initial=0)) for a, b in chunks)
    if not apart <= tolerance * moved:
        sys.exit(f"The decisions differ by {apart:.3g}, having moved by {moved:.3g}.")
    print(f"  same decisions: they differ by {apart / moved:.1e} of the way they moved")


def start_command(experiment, folder):
    file = Path(folder) / "experiment.toml"
    file.write_text(tomli_w.dumps(experiment))
    return command("run", file, "--out", Path(folder) / "run")


def command(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "raydomd", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def family(process):
    """A process and its descendants, by title."""
    members = []
    with suppress(psutil.Error):
        for member in [top := psutil.Process(process.pid), *top.children(recursive=True)]:
            with suppress(psutil.Error):
                members.append((" ".join(member.cmdline()), member))
    return members


def memory_by_title(process):
    """Proportional set sizes, which count each shared page once in all. Linux only."""
    sizes = Counter()
    for title, member in family(process):
        with suppress(OSError, KeyError):
            name = title.split(".")[0].split()[0] if title.startswith("ray::") else "Ray itself"
            name = "driver" if member.pid == process.pid else name.removeprefix("ray::")
            lines = Path(f"/proc/{member.pid}/smaps_rollup").read_text().splitlines()[1:]
            fields = {key: 1024 * int(size) for key, size, _ in map(str.split, lines)}
            sizes[name] += fields["Pss:"] - fields["Pss_Shmem:"]
            sizes["object store"] += fields["Pss_Shmem:"]
    return sizes


def spilled_bytes(process):
    for title, member in family(process):
        if "raylet" in title.split(" ")[0]:
            with suppress(psutil.Error, OSError):
                spills = Path(member.environ()["HOME"]).glob("session_2*/ray_spilled*/*")
                return sum(path.stat().st_size for path in spills)
    return 0


def rounds_written(folder):
    parts = Path(folder).glob("metrics/rounds-*.parquet")
    return max((int(part.stem.split("-")[2]) for part in parts), default=0)


def watched_run(experiment, every=0.25, ended=lambda run: None):
    """Run the command. Returns (rounds written, memory by process, bytes spilled) over time."""
    with tempfile.TemporaryDirectory() as folder:
        process, samples = start_command(experiment, folder), []
        while process.poll() is None:
            rounds = rounds_written(Path(folder) / "run")
            samples.append((rounds, memory_by_title(process), spilled_bytes(process)))
            time.sleep(every)
        if process.returncode:
            sys.exit(f"The run ended with status {process.returncode}.")
        ended(raydomd.load(Path(folder) / "run"))
        return samples


def released(folder, commit=RELEASE):
    """An environment in which `import raydomd` finds a release, unpacked from git."""
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", commit, "raydomd"], cwd=root)
    (folder / "released").mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder / "released"], input=archive, check=True)
    compileall.compile_dir(folder / "released", quiet=1)
    return os.environ | {"PYTHONPATH": str(folder / "released")}


def print_machine():
    compileall.compile_dir(Path(raydomd.__file__).parent, quiet=1)  # as installing it would
    print(f"{psutil.cpu_count()} CPUs ({platform.machine()}), Python {platform.python_version()}")
