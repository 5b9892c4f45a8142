"""Whose memory grows with the data, and with the learners' state. Linux only.

python benchmarks/memory.py [sites] [file] [state]

Each figure is a process's peak resident set, shared pages included. `state` starts three Ray nodes
with Ray's defaults, so run it in a network namespace of its own, as tests/isolated/enter.sh gives.
There the driver comes to map its node's object store, which is fixed at 0.54 GB.
"""

import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from measure import command, print_machine, start_command

FEATURES, SITES = 100, 8
EXPERIMENT = {
    "rounds": 30,
    "loss": {"l2": 0.01},
    "network": {"learners": SITES, "degree": 3},
    "runtime": {"actors": 4, "consensus": "fused"},
}
SCALED = {"scale": "standard", "intercept": True}


def peaks(process):
    """The driver's peak, and each learner actor's, in GB."""
    found = defaultdict(float)
    while process.poll() is None:
        for each in psutil.Process().children(recursive=True):
            with suppress(psutil.Error, OSError, IndexError):
                if each.pid == process.pid or each.name().startswith("ray::Learner"):
                    status = Path(f"/proc/{each.pid}/status").read_text()
                    found[each.pid] = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"The run ended with status {process.returncode}.")
    return found.pop(process.pid), max(found.values())


def write_rows(path, gigabytes, seed):
    random, count = np.random.default_rng(seed), int(gigabytes * 1e9 / 8 / FEATURES)
    columns = {f"x{place}": random.random(count) for place in range(FEATURES)}
    table = pa.table(columns | {"label": columns["x0"] > 0.5})
    pq.write_table(table, path, use_dictionary=False, compression="none")


def sites():
    drivers = []
    for gigabytes in (0.2, 2.0):
        with tempfile.TemporaryDirectory() as folder:
            for site in range(SITES):
                write_rows(f"{folder}/{site}.parquet", gigabytes / SITES, site)
            data = SCALED | {"sites": "*.parquet"}
            driver, actor = peaks(start_command(EXPERIMENT | {"data": data}, folder))
        drivers.append(driver)
        limit = 2 * gigabytes / 4 + 0.3
        print(
            f"{gigabytes} GB of sites: driver {driver:.3f} GB,",
            f"actor {actor:.2f} (at most {limit:g})",
        )
    print(f"  the driver's peak grew by {drivers[1] / drivers[0] - 1:.1%} (target under 20%)")


def file():
    with tempfile.TemporaryDirectory() as folder:
        write_rows(f"{folder}/rows.parquet", 2.0, 0)
        data = SCALED | {"path": "rows.parquet"}
        driver, actor = peaks(start_command(EXPERIMENT | {"data": data}, folder))
    print(f"One file of 2 GB: driver {driver:.2f} GB (at most 3.7), actor {actor:.2f}")


def state():
    from ray.cluster_utils import Cluster

    cluster = Cluster()
    for _ in range(3):
        cluster.add_node(num_cpus=1, object_store_memory=1 << 29, include_dashboard=False)
    os.environ["RAY_ADDRESS"] = cluster.address
    for classes in (100, 1000, 2000):
        with tempfile.TemporaryDirectory() as folder:
            rows = np.random.default_rng(0).random((3000, 100))
            np.savez(f"{folder}/rows.npz", X=rows, y=np.arange(3000) % classes)
            experiment = {
                "rounds": 2,
                "data": {"path": "rows.npz", "task": "classification", "batch": 1},
                "network": {"learners": 1500},
                "metrics": {"evaluation": "local"},
                "runtime": {"actors": 3, "consensus": "fused", "checkpoint_seconds": 0},
                "algorithms": [{"name": "domd"}],
            }
            first, actor = peaks(start_command(experiment, folder))
            second, _ = peaks(command("resume", f"{folder}/run", "--rounds=3"))
        print(
            f"{1500 * 100 * classes * 8 / 1e9:.2f} GB of state: driver {first:.2f} GB, "
            f"and {second:.2f} when resuming; actor {actor:.2f}"
        )
    cluster.shutdown()


if __name__ == "__main__":
    print_machine()
    for name in sys.argv[1:] or ("sites", "file"):
        {"sites": sites, "file": file, "state": state}[name]()
