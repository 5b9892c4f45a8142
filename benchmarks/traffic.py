"""The cluster model's calls and bytes, against those counted in runs on three Ray nodes.

bash tests/isolated/enter.sh python benchmarks/traffic.py

The nodes start with Ray's defaults, so it needs the network namespace that the script gives.
"""

import math
import os
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import ray
from measure import workload_of
from ray.cluster_utils import Cluster

import raydomd
from raydomd.consensus.columns import SLAB_BYTES
from raydomd.consensus.planner import choose
from raydomd.engine.held_decisions import decisions_held
from raydomd.runtime.ray.transport import RayTransport

ACTORS, LEARNERS, MIXES, ROUNDS = 3, 600, 2, 4
CASES = {
    "routed": ("routed", "random-regular", 100, 5),
    "fused, borders": ("fused", "ring", 30_000, 1),
    "fused, tiled": ("fused", "random-regular", 30_000, 5),
    "fused, low rank": ("fused", "ring", 1000, 100_000),
}


def count_into(path):
    """Runs in every worker: notes each call, and each array that an actor opens."""
    call, unpack = RayTransport.call, RayTransport.unpack

    def note(kind, amount):
        with Path(path).open("a") as file:
            file.write(f"{kind} {amount}\n")

    def counted_call(self, actor, method, *arguments):
        note(method, 1)
        return call(self, actor, method, *arguments)

    def counted_unpack(self, payload):
        if isinstance(value := unpack(self, payload), np.ndarray):
            note("bytes", value.nbytes)
        return value

    RayTransport.call, RayTransport.unpack = counted_call, counted_unpack


def modelled(name, topology, weights, steps):
    """A round's calls for mixing, and all its bytes, by the table in docs/performance.md."""
    row = 8 * weights
    if name in ("routed", "fused, borders"):
        to, source = topology.weights.nonzero()
        hosts = to * ACTORS // LEARNERS
        pairs = len(
            {*zip(source, hosts, strict=True)} - {(i, i * ACTORS // LEARNERS) for i in source}
        )
        calls, size = ACTORS * steps, steps * row * pairs
    elif name == "fused, tiled":
        calls = 2 * ACTORS * math.ceil(LEARNERS * row / (ACTORS * SLAB_BYTES))
        size = 2 * LEARNERS * row * (1 - 1 / ACTORS)
    else:
        calls, size = ACTORS, 2 * ACTORS * (choose(topology, steps, weights, 8).rank + 1) * row
    return MIXES * calls, round(MIXES * size) + 2 * ACTORS * row


def compare(name, log):
    consensus, graph, weights, steps = CASES[name]
    experiment = {
        "rounds": ROUNDS,
        "data": {"name": "moving-target", "features": weights},
        "network": {"learners": LEARNERS, "graph": graph, "pool": 1},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": ACTORS, "consensus": consensus, "cpus_per_actor": 1},
        "algorithms": [{"step": 0.1, "consensus_steps": steps}],
    }
    log.write_text("")
    raydomd.run(experiment, quiet=True)
    totals = Counter()
    for kind, amount in map(str.split, log.read_text().splitlines()):
        totals[kind] += int(amount)
    is_held = decisions_held(8 * weights * LEARNERS / ACTORS)
    for_means = totals["play"] if is_held else ACTORS * ROUNDS
    mixing = totals["deliver"] + totals["deliver_total"] - for_means
    counted = mixing / ROUNDS, totals["bytes"] / ROUNDS
    model = modelled(name, workload_of(experiment).schedule.at(1), weights, steps)
    print(
        f"{name}: counted {counted[0]:g} calls and {counted[1]:,.0f} bytes a round; the model has "
        f"{model[0]} and {model[1]:,}. {totals['play']} more calls began the stretches, "
        f"and {for_means} found means"
    )
    return counted == model


if __name__ == "__main__":
    if not os.environ.get("RAYDOMD_TEST_ISOLATED"):
        sys.exit(__doc__)
    cluster = Cluster()
    for _ in range(ACTORS):  # one CPU each, so that each hosts one learner actor
        cluster.add_node(num_cpus=1, object_store_memory=1 << 30, include_dashboard=False)
    cluster.wait_for_nodes()
    with tempfile.NamedTemporaryFile() as file:
        name = file.name
        ray.init(
            cluster.address, runtime_env={"worker_process_setup_hook": lambda: count_into(name)}
        )
        agreed = [compare(case, Path(name)) for case in CASES]
    sys.exit(0 if all(agreed) else "The model is wrong.")
