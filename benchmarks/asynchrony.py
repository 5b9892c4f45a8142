"""AD-PSGD on 10,000 learners, against a Python event loop over the same firings.

python benchmarks/asynchrony.py

The loop is handed its random numbers as lists, and computes no metrics.
"""

import heapq
import math
import time

import numpy as np
from measure import print_machine, require_same, timed_run, workload_of

from raydomd.base.randomness import uniform

LEARNERS, ROUNDS, STEP, FIRST_TIMED = 10_000, 60, 0.1, 4
EXPERIMENT = {
    "rounds": ROUNDS,
    "data": {"name": "moving-target"},
    "geometry": {"set": "none"},
    "network": {"learners": LEARNERS, "degree": 4, "pool": 1},
    "metrics": {"evaluation": "local"},
    "runtime": {"actors": 0},
    "algorithms": [{"name": "ad-psgd", "step": STEP}],
}


def event_loop():
    workload, keys = workload_of(EXPERIMENT), np.ogrid[:LEARNERS, : 3 * ROUNDS]
    problem, (starts, linked) = workload.problem, workload.schedule.at(1).neighbours
    waits = (-np.log(uniform(0, "wait", *keys))).tolist()
    partners = linked[starts[:-1, None] + (4 * uniform(0, "partner", *keys)).astype(int)].tolist()
    stiffness, offsets = list(problem.stiffness[..., 0]), list(problem.offsets[..., 0])
    targets = list(problem.targets(range(ROUNDS + 1))[..., 0])
    x, read = ([np.zeros(problem.features)] * LEARNERS for _ in range(2))
    queue, started = sorted((waits[i][1], i, 1) for i in range(LEARNERS)), time.perf_counter()
    while (firing := queue[0])[0] <= ROUNDS:
        now, i, k = firing
        j = partners[i][k]
        gradient = stiffness[i] * (read[i] - offsets[i] - targets[math.ceil(now)])
        x[j] = (x[i] + x[j]) / 2
        x[i] = read[i] = x[j] - STEP * gradient
        heapq.heapreplace(queue, (now + waits[i][k + 1], i, k + 1))
    return np.array(x)[..., None], (time.perf_counter() - started) / ROUNDS


if __name__ == "__main__":
    print_machine()
    run, (decisions, theirs) = timed_run(EXPERIMENT), event_loop()
    require_same(run.decisions, decisions, 0)
    ours = run.seconds_a_round(FIRST_TIMED, ROUNDS)
    print(
        f"{LEARNERS:,} learners: {1e3 * ours:.1f} ms a round, {theirs / ours:.1f}× as fast as the "
        f"loop's {1e3 * theirs:.0f} ms (target ≥ 20)"
    )
