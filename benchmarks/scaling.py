"""Time and memory against the number of learners.

python benchmarks/scaling.py [--million | --ten-million | --actor-each]
"""

import sys
import time

import numpy as np
from measure import print_machine, require_same, timed_run, watched_run, workload_of

from raydomd.problems.moving_target import MovingTarget

STEP = 0.2


def experiment(learners):
    return {
        "rounds": 100,
        "data": {"name": "moving-target", "features": 16},
        "geometry": {"set": "none"},
        "network": {"learners": learners, "degree": 8, "pool": 2},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": 1},
        "algorithms": [{"step": STEP}],
    }


def by_plain_products(workload, steps):
    problem = workload.problem
    x = np.zeros((problem.learners, 16))
    for t, k in enumerate(steps, 1):
        weights = workload.schedule.at(t).weights
        for _ in range(k):
            x = weights @ x
        centres = problem.offsets + problem.targets(range(t, t + 1))
        gradient = problem.stiffness[..., 0] * (x - centres[..., 0])
        for _ in range(k):
            gradient = weights @ gradient
        x = x - STEP * gradient
    return x[..., None]


def peak_of(samples):
    return max(sizes.total() for _, sizes, _ in samples)


def measured(learners):
    ours = timed_run(experiment(learners))
    steps = ours.metrics["consensus_steps"].to_pylist()
    require_same(ours.decisions, by_plain_products(workload_of(experiment(learners)), steps), 1e-9)
    peak = peak_of(watched_run(experiment(learners)))
    print(
        f"{learners:,} learners: {1e3 * ours.round_seconds:.1f} ms a round, "
        f"peak {peak / 1e9:.2f} GB; "
        f"start-up {ours.start_seconds:.0f} s"
    )
    return ours.round_seconds, peak


def million():
    short = experiment(1_000_000) | {"rounds": 4}
    first = timed_run(short)
    steps = first.metrics["consensus_steps"].to_pylist()
    require_same(first.decisions, by_plain_products(workload_of(short), steps), 1e-9)
    ours = timed_run(experiment(1_000_000))
    samples = watched_run(experiment(1_000_000) | {"rounds": 10})
    print(
        f"1,000,000 learners, {len(ours.metrics)} rounds: {ours.round_seconds:.2f} s a round; "
        f"start-up {ours.start_seconds:.0f} s, or {ours.start_seconds / ours.round_seconds:.1f} "
        f"rounds (target ≤ 15); peak {peak_of(samples) / 1e9:.2f} GB in ten rounds"
    )


def ten_million():
    settings = experiment(10_000_000) | {"rounds": 10, "dtype": "float32"}
    settings["data"]["features"], settings["network"]["pool"] = 4, 1
    started, plans = time.perf_counter(), []
    samples = watched_run(settings, ended=lambda run: plans.append(checked(run)))
    print(
        f"10,000,000 learners: 10 rounds in {time.perf_counter() - started:.0f} s; peak "
        f"{peak_of(samples) / 1e9:.2f} GB, and the plan said {plans[0]['memory'] / 1e9:.2f} GB"
    )
    print(
        {
            name: round(size / 1e9, 2)
            for name, size in max(samples, key=lambda each: each[1].total())[1].items()
        }
    )


def checked(run):
    """With log K the mean decision follows gradient descent on the mean loss, to within 1/t²."""
    target = MovingTarget.draw(
        2, 4, path_length=1, moves=9, spread=1, condition=4, seed=0, dtype="f8"
    )
    x = np.zeros((4, 1))
    for theta in target.targets(range(1, 11)):
        x -= STEP * 2.5 * (x - theta)  # 2.5 is the mean curvature
    require_same(run.decisions["domd-madgc"].mean(axis=0, dtype=float)[None], x[None], 1e-2)
    return run.record["plan"]


def actor_each():
    settings = experiment(200) | {"rounds": 5}
    each = timed_run(settings | {"runtime": {"actors": "per-learner", "consensus": "routed"}})
    require_same(each.decisions, timed_run(settings | {"runtime": {"actors": 0}}).decisions, 1e-12)
    print(
        f"200 actors, routed: {each.round_seconds:.1f} s a round; "
        f"start-up {each.start_seconds:.0f} s"
    )


def tenfold():
    seconds, memory = np.divide(measured(100_000), measured(10_000))
    print(
        f"ten times the learners: {seconds:.1f}× the time, {memory:.1f}× the memory (target ≤ 15)"
    )


if __name__ == "__main__":
    print_machine()
    options = {"--million": million, "--ten-million": ten_million, "--actor-each": actor_each}
    for option in sys.argv[1:] or [None]:
        options.get(option, tenfold)()
