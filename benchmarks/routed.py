"""A routed consensus step over 128 actors, against one bare call to each of 128 actors.

python benchmarks/routed.py
"""

import time

from measure import print_machine, require_same, timed_run

from raydomd.runtime.ray.session import ray_session

LEARNERS, STEPS = 128, 26


def experiment(actors, consensus):
    return {
        "rounds": 4,
        "data": {"name": "moving-target", "features": 32},
        "network": {"learners": LEARNERS, "degree": 8, "pool": 1},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": actors, "consensus": consensus},
        "algorithms": [{"step": 0.2, "consensus_steps": STEPS}],
    }


def bare_seconds(ray):
    @ray.remote(num_cpus=0)
    class Bare:
        def call(self):
            pass

    actors = [Bare.remote() for _ in range(LEARNERS)]
    for sweeps in (2 * STEPS, 6 * STEPS):  # as many as the run has to warm up, and to time
        started = time.perf_counter()
        for _ in range(sweeps):
            ray.get([actor.call.remote() for actor in actors])
    seconds = (time.perf_counter() - started) / sweeps
    for actor in actors:
        ray.kill(actor)
    return seconds


def main():
    print_machine()
    with ray_session():
        import ray

        ours = timed_run(experiment("per-learner", "routed"))
        bare = bare_seconds(ray)
    require_same(ours.decisions, timed_run(experiment(0, "fused")).decisions, 1e-9)
    step = ours.round_seconds / (2 * STEPS)  # the rest of the round is charged to its steps
    print(
        f"a step {1e3 * step:.0f} ms, bare calls {1e3 * bare:.0f} ms: {step / bare:.2f}× "
        f"(target ≤ 1.5); start-up {ours.start_seconds:.0f} s"
    )


if __name__ == "__main__":
    main()
