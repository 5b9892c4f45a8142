"""What reading costs: sparse sets of rcv1's and news20's shapes, and ten times the rows or links.

python benchmarks/reading.py [sparse] [growth]

Memory is the largest sum of the proportional set sizes of all the run's processes. Linux only.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import scipy.sparse
from measure import memory_by_title, print_machine, start_command
from pyarrow import csv
from sklearn.datasets import dump_svmlight_file

import raydomd
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings
from raydomd.network.build import load_network
from raydomd.network.settings import NetworkSettings


def documents(count, width, words):
    """Rows of unit length whose features follow Zipf's law, as words do, with a linear label."""
    random = np.random.default_rng(0)
    columns = np.minimum(width ** random.random((count, words)), width).astype(np.int32) - 1
    columns[0, 0] = width - 1
    entries = (
        random.random(columns.size),
        (np.arange(count, dtype=np.int32).repeat(words), columns.ravel()),
    )
    rows = scipy.sparse.csr_array(entries, (count, width))
    rows.data = (rows.data / np.sqrt(rows.power(2).sum(axis=1)).repeat(np.diff(rows.indptr))).round(
        6
    )
    scores = rows @ random.normal(size=width)
    return rows, np.where(scores > np.median(scores), 1, -1)


def sparse():
    for width, words, actors in ((47_000, 75, "auto"), (47_000, 75, 0), (1_355_191, 450, "auto")):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "rows"
            dump_svmlight_file(*documents(20_000, width, words), str(path), zero_based=False)
            experiment = {
                "data": {"path": str(path), "test_fraction": 0.2},
                "loss": {"l2": 0.001},
                "network": {"learners": 50},
                "runtime": {"actors": actors},
                "algorithms": [{"step": 4.0}],
            }
            started, process, peak = time.perf_counter(), start_command(experiment, folder), 0
            while process.poll() is None:
                peak = max(peak, sum(memory_by_title(process).values()))
                time.sleep(0.05)
            if process.returncode:
                sys.exit(f"The run ended with status {process.returncode}.")
            seconds, run = time.perf_counter() - started, raydomd.load(Path(folder) / "run")
            last = run.metrics.to_pylist()[-1]
            print(
                f"20,000 × {width:,} ({path.stat().st_size / 1e6:.0f} MB): {seconds:.0f} s, "
                f"{peak / 1e9:.2f} GB, {run.record['plan']['actors']} actors, test "
                f"accuracy {last['test_accuracy']:.3f}, regret {last['regret']}"
            )


def edge_list(path, count, prefix=""):
    random, nodes = np.random.default_rng(0), count // 10
    ring = np.arange(nodes)
    ends = np.hstack([[ring, np.roll(ring, 1)], random.integers(nodes, size=(2, count - nodes))])
    ends = np.char.add(prefix, ends.astype(str))
    csv.write_csv(
        pa.table([*ends], ["source", "target"]),
        path,
        csv.WriteOptions(quoting_style="none", quoting_header="none"),
    )
    return lambda: load_network(NetworkSettings(path=path))


def table(path, count):
    values = np.random.default_rng(0).normal(size=(10, count)).round(4)
    csv.write_csv(pa.table([*values, values[0] > 0], [*"abcdefghij", "label"]), path)
    return lambda: load_rows(DataSettings(path=path))


def libsvm(path, count):
    dump_svmlight_file(*documents(count, 47_000, 20), str(path))
    return lambda: load_rows(DataSettings(path=path))


def growth():
    kinds = {
        "A table": (table, 100_000),
        "LIBSVM": (libsvm, 20_000),
        "An edge list of numbers": (edge_list, 500_000),
        "An edge list of names": (lambda *given: edge_list(*given, "n"), 500_000),
    }
    for name, (write, count) in kinds.items():
        seconds = []
        for size in (count, 10 * count):
            with tempfile.TemporaryDirectory() as folder:
                read, times = write(Path(folder) / "file", size), []
                for _ in range(3):
                    started = time.perf_counter()
                    read()
                    times.append(time.perf_counter() - started)
            seconds.append(min(times))
        print(
            f"{name}: {seconds[0]:.2f} s for {count:,} lines, {seconds[1]:.2f} s for ten times as "
            f"many ({seconds[1] / seconds[0]:.1f}×)"
        )


if __name__ == "__main__":
    print_machine()
    for name in sys.argv[1:] or ("sparse", "growth"):
        {"sparse": sparse, "growth": growth}[name]()
