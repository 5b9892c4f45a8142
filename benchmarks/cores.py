"""What a second CPU gives exact evaluation, and what busy cores cost a neural run. Linux only.

python benchmarks/cores.py [evaluation | busy]
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import print_machine, require_same, timed_run

import raydomd

EVALUATED = {
    "rounds": 24,
    "data": {"name": "digits", "scale": "max-abs"},
    "loss": {"name": "softmax", "l2": 0.01},
    "network": {"learners": 600, "pool": 1},
    "metrics": {"evaluation": "exact", "static_regret": False},
    "runtime": {"actors": 1},
    "algorithms": [{"step": 0.1}],
}
NEURAL = {
    "data": {"name": "digits", "scale": "max-abs"},
    "model": {"name": "mlp"},
    "network": {"learners": 20},
    "algorithms": [{"step": 0.1}],
}


def on_cpus(count):
    """In a process that can see only so many, as can its private Ray."""
    cpus = sorted(os.sched_getaffinity(0))[:count]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--save", result := Path(folder) / "result"]
        subprocess.run(command, check=True, preexec_fn=lambda: os.sched_setaffinity(0, cpus))
        return pickle.loads(result.read_bytes())


def evaluation():
    one, two = on_cpus(1), on_cpus(2)
    require_same(two.metrics["regret"].to_numpy(), one.metrics["regret"].to_numpy(), 1e-12)
    for name, run in (("one CPU", one), ("two CPUs", two)):
        planned = run.plan["seconds"] / EVALUATED["rounds"]
        print(f"  {name}: {1e3 * run.round_seconds:.0f} ms a round; planned {1e3 * planned:.0f}")
    print(f"exact evaluation: {one.round_seconds / two.round_seconds:.2f}× (target ≥ 1.5)")


def neural_seconds(runtime):
    started, run = time.perf_counter(), raydomd.run(NEURAL | {"runtime": runtime}, quiet=True)
    return time.perf_counter() - started, np.array(run.decisions["domd-madgc"])


def busy():
    single = {"cpus_per_actor": 1}
    require_same(neural_seconds({})[1], neural_seconds(single)[1], 1e-12)
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in os.sched_getaffinity(0)]
    try:
        pairs = [[neural_seconds(each)[0] for each in ({}, single)] for _ in range(3)]
    finally:
        for other in others:
            other.kill()
    usual, alone = np.median(pairs, axis=0)
    print(f"busy cores: {usual:.2f} s, {usual / alone:.2f}× the time of one thread (target ≤ 1.5)")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--save"]:
        Path(sys.argv[2]).write_bytes(pickle.dumps(timed_run(EVALUATED)))
    else:
        print_machine()
        for name in sys.argv[1:] or ("evaluation", "busy"):
            {"evaluation": evaluation, "busy": busy}[name]()
