"""Rounds on an imperfect network, against plain SciPy products on a perfect one.

python benchmarks/faults.py [FAULT ...]

The baseline is only the 2K sparse products of a round. Ours is the whole round through Ray, with
its metrics. The first release gives the numbers to check, and is timed likewise.
"""

import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import print_machine, released, require_same, timed_run, workload_of

LEARNERS, FEATURES, STEPS = 3000, 96, 12
FAULTS = {"drop": 0.2, "delay": 2, "link_failure": 0.2, "bits": 8, "noise": 0.01, "top_k": 10}
ROUNDS, CHECKED_ROUNDS = 300, 16


def experiment(fault, rounds):
    return {
        "rounds": rounds,
        "data": {"name": "moving-target", "features": FEATURES},
        "network": {"learners": LEARNERS, "degree": 8, fault: FAULTS[fault]},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": 1},
        "algorithms": [{"step": 0.1, "consensus_steps": STEPS}],
    }


def scipy_seconds():
    weights, seconds = workload_of(experiment("drop", 2)).schedule.at(1).weights, []
    for values in np.random.default_rng(0).random((30, LEARNERS, FEATURES)):
        started = time.perf_counter()
        for _ in range(2 * STEPS):
            values = weights @ values
        seconds.append(time.perf_counter() - started)
    return np.median(seconds)


def in_the_release(fault):
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result"
        command = [sys.executable, __file__, "--save", fault, result]
        subprocess.run(command, env=released(Path(folder)), cwd=folder, check=True)
        return pickle.loads(result.read_bytes())


def compare(fault):
    before, settings = in_the_release(fault), experiment(fault, CHECKED_ROUNDS)
    checked = timed_run(settings | {"runtime": {"actors": 0}})
    require_same(checked.decisions, before.decisions, 1e-9)
    if not checked.metrics["lost_messages"].equals(before.metrics["lost_messages"]):
        sys.exit("Other messages were lost.")
    ours, plain = timed_run(experiment(fault, ROUNDS)).round_seconds, scipy_seconds()
    print(
        f"{fault}: {1e3 * ours:.1f} ms a round, {plain / ours:.2f}× as fast as SciPy's "
        f"{1e3 * plain:.1f} ms, and {before.round_seconds / ours:.1f}× as fast as the first release"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--save"]:
        Path(sys.argv[3]).write_bytes(
            pickle.dumps(timed_run(experiment(sys.argv[2], CHECKED_ROUNDS)))
        )
    else:
        print_machine()
        for fault in sys.argv[1:] or FAULTS:
            compare(fault)
