"""Whole runs with log K on graphs whose spectra are hard, as commands with their reports.

python benchmarks/spectra.py [moving] [scale-free] [star]

The first release gives the numbers to check, and is timed likewise.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from measure import print_machine, released, require_same

import raydomd

NETWORKS = {
    "moving": ({"learners": 2000, "schedule": "moving"}, 100),
    "scale-free": ({"learners": 20_000, "graph": "scale-free"}, 100),
    "star": ({"learners": 10_000, "graph": "star"}, 20),
}


def timed(folder, name, environment=None):
    command = [sys.executable, "-m", "raydomd", "run", "experiment.toml", "--out", name]
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started, raydomd.load(folder / name)


def compare(name):
    network, rounds = NETWORKS[name]
    experiment = {
        "rounds": rounds,
        "data": {"name": "moving-target"},
        "network": network,
        "algorithms": [{"step": 0.1}],
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "experiment.toml").write_text(tomli_w.dumps(experiment))
        (seconds, ours), (before, theirs) = (
            timed(folder, "ours"),
            timed(folder, "theirs", released(folder)),
        )
        require_same(ours.decisions["domd-madgc"], theirs.decisions["domd-madgc"], 1e-9)
        steps = ours.metrics["consensus_steps"]
        if not steps.equals(theirs.metrics["consensus_steps"]):
            sys.exit("K differs.")
        apart = np.abs(np.subtract(ours.metrics["sigma2"], theirs.metrics["sigma2"])).max()
    print(
        f"{name}, {rounds} rounds, K up to {np.max(steps):,}: {seconds:.1f} s, "
        f"{before / seconds:.1f}× as fast as the first release; σ₂ differs by {apart:.0e}"
    )


if __name__ == "__main__":
    print_machine()
    for name in sys.argv[1:] or NETWORKS:
        compare(name)
