"""What a second actor gains: two of one CPU each, against one of one CPU and one of two.

python benchmarks/actors.py [--model] [WORK ...]
bash tests/isolated/enter.sh python benchmarks/actors.py --nodes [WORK ...]

With --nodes, the two actors are on two Ray nodes, each with its own object store. The nodes start
with Ray's defaults, so that needs the network namespace that the script gives. With --model,
nothing is run: it prints what the planner expects of 1, 2, 8 and 64 nodes.
"""

import os
import runpy
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from measure import print_machine, require_same, timed_run, workload_of

from raydomd.evaluation.scope import Scope
from raydomd.planning.capacity import Capacity
from raydomd.planning.costs import Costs
from raydomd.planning.durations import run_seconds
from raydomd.runtime.ray.session import ray_session

TIMES = ("computing", "transfer", "waiting")
MANY = {"data": {"name": "moving-target", "features": 16}, "geometry": {"set": "none"}}
ONE_STEP = {"rounds": 60, "algorithms": [{"name": "domd", "step": 0.1}]}
WORKS = {
    "wide": {
        "rounds": 24,
        "dtype": "float32",
        "data": {"batch": 10, "task": "classification"},
        "geometry": {"mirror": "entropy", "set": "simplex", "radius": 1.0},
        "network": {"learners": 1500, "degree": 8, "pool": 1},
        "algorithms": [{"step": 0.01}],
    },
    "many": MANY
    | {
        "rounds": 10,
        "network": {"learners": 200_000, "degree": 8, "pool": 1},
        "algorithms": [{"step": 0.1}],
    },
    "many-one-step": MANY | ONE_STEP | {"network": {"learners": 200_000, "degree": 8, "pool": 1}},
    "neural": ONE_STEP
    | {
        "dtype": "float32",
        "data": {"batch": 32, "task": "classification"},
        "model": {"name": "mlp", "hidden": 64},
        "network": {"learners": 256, "degree": 8, "pool": 1},
    },
    "grid": MANY | ONE_STEP | {"network": {"learners": 200_000, "graph": "grid"}},
}
ONLY_MODELLED = {"wide-grid": WORKS["grid"] | {"data": {"name": "moving-target", "features": 500}}}
TARGETS = dict.fromkeys(WORKS, 1.3) | {"grid": 1.4}
FIRST_TIMED = 4  # earlier rounds load kernels


def data_of(name):
    if name == "wide":
        script = Path(__file__).parents[1] / "examples/paper/synthetic_aloi.py"
        return runpy.run_path(script)["synthetic"](100)
    if name == "neural":
        random = np.random.default_rng(0)
        rows = random.normal(size=(256 * 64, 256))
        return rows, (rows @ random.normal(size=(256, 10))).argmax(axis=1)
    return None


def measured(name, actors, cpus):
    experiment = WORKS[name] | {
        "metrics": {"evaluation": "local", "add": [f"{each}-seconds" for each in TIMES]},
        "runtime": {"actors": actors, "cpus_per_actor": cpus, "consensus": "fused"},
    }
    run = timed_run(experiment, data_of(name))
    seconds = run.seconds_a_round(FIRST_TIMED, experiment["rounds"])
    parts = [run.metrics[f"{each}_seconds"].to_numpy()[FIRST_TIMED - 1 :].mean() for each in TIMES]
    split = ", ".join(f"{each} {1e3 * part:.0f}" for each, part in zip(TIMES, parts, strict=True))
    planned = run.plan["seconds"] / experiment["rounds"]
    print(
        f"  {actors} × {cpus} CPU on {run.nodes} node(s): {1e3 * seconds:.0f} ms a round "
        f"({split}); planned {1e3 * planned:.0f}",
        flush=True,
    )
    return run, seconds


def compare(name, with_threads):
    print(name)
    (one, alone), (two, together) = measured(name, 1, 1), measured(name, 2, 1)
    # In float32, rounding grows over the rounds, and flips a ReLU now and then.
    is_single = WORKS[name].get("dtype") == "float32"
    start = one.decisions.mean() if name == "wide" else 0.0
    require_same(two.decisions, one.decisions, 0.02 if is_single else 1e-12, start)
    thread = f"; a second thread {alone / measured(name, 1, 2)[1]:.2f}×" if with_threads else ""
    print(f"  a second actor gives {alone / together:.2f}× (target ≥ {TARGETS[name]}){thread}")


def modelled(name):
    experiment = (WORKS | ONLY_MODELLED)[name] | {"metrics": {"evaluation": "local"}}
    workload, found = workload_of(experiment, data_of(name)), []
    costs, scope = Costs(workload), Scope("local", 0, 0, False, False, "")
    for nodes, cpus in ((1, 1), (2, 1), (1, 16), (8, 16), (64, 16)):
        seconds = run_seconds(costs, scope, nodes, False, Capacity(nodes, nodes * cpus, np.inf))
        found.append(f"{nodes} × {cpus}: {1e3 * seconds / experiment['rounds']:.0f}")
    print(f"{name}, in ms a round on nodes × CPUs: {', '.join(found)}")


@contextmanager
def two_nodes():
    import ray
    from ray.cluster_utils import Cluster

    if not os.environ.get("RAYDOMD_TEST_ISOLATED"):
        sys.exit(__doc__)
    cluster = Cluster()
    for _ in range(2):
        cluster.add_node(num_cpus=1, object_store_memory=1 << 30, include_dashboard=False)
    cluster.wait_for_nodes()
    ray.init(cluster.address, logging_level="critical")
    yield


if __name__ == "__main__":
    print_machine()
    on_nodes, works = "--nodes" in sys.argv, [each for each in sys.argv[1:] if each[0] != "-"]
    if "--model" in sys.argv:
        for work in works or WORKS | ONLY_MODELLED:
            modelled(work)
    else:
        with two_nodes() if on_nodes else ray_session():
            for work in works or WORKS:
                compare(work, with_threads=not on_nodes)
