"""The paper's largest experiment, on synthetic rows, against well-vectorised NumPy.

python benchmarks/aloi.py [--classes 100] [--memory]
"""

import argparse
import runpy
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import print_machine, require_same, timed_run, watched_run, workload_of

LEARNERS, FEATURES, STEPS, STEP = 1500, 128, 26, 0.01


def experiment(rounds, actors=1):
    return {
        "rounds": rounds,
        "dtype": "float32",
        "data": {"batch": 10, "task": "classification"},
        "loss": {"name": "logistic"},
        "geometry": {"mirror": "entropy", "set": "simplex", "radius": 1.0},
        "network": {"learners": LEARNERS, "degree": 8, "pool": 5},
        "metrics": {"evaluation": "local"},
        "runtime": {"actors": actors, "cpus_per_actor": 2 // actors, "consensus": "fused"},
        "algorithms": [{"step": STEP, "consensus_steps": STEPS}],
    }


synthetic = runpy.run_path(Path(__file__).parents[1] / "examples/paper/synthetic_aloi.py")[
    "synthetic"
]


def numpy_rounds(workload, rounds, dense):
    """The algorithm and nothing else: no metrics, and Wᴷ is ready before the clock starts."""
    classes = workload.problem.outputs
    x, seconds = np.full((LEARNERS, FEATURES, classes), 1 / FEATURES, "f4"), []
    for t in range(1, rounds + 1):
        weights = workload.schedule.at(t).weights
        if dense:
            weights = np.linalg.matrix_power(weights.toarray(), STEPS)
        weights = weights.astype("f4")

        def mix(values, weights=weights):
            flat = values.reshape(LEARNERS, -1)
            for _ in range(1 if dense else STEPS):
                flat = weights @ flat
            return flat.reshape(values.shape)

        started = time.perf_counter()
        rows, labels = workload.problem.stream.examples(t, range(LEARNERS))
        signs = np.where(labels[..., None] == np.arange(classes), np.float32(1), np.float32(-1))
        x = mix(x)
        slopes = -signs / (10 * (1 + np.exp(signs * (rows @ x))))
        g = mix(rows.transpose(0, 2, 1) @ slopes)
        g *= -STEP
        x *= np.exp(g, out=g)
        x /= x.sum(axis=1, keepdims=True)
        seconds.append(time.perf_counter() - started)
    return x, np.mean(seconds[1:])


def speed(classes):
    rounds, data = 3 if classes > 300 else 8, synthetic(classes)
    one = timed_run(experiment(rounds), data)
    print(f"one actor: {one.round_seconds:.3f} s a round; start-up {one.start_seconds:.0f} s")
    two = timed_run(experiment(rounds, actors=2), data)
    require_same(one.decisions, two.decisions, 0.02, 1 / FEATURES)
    ratio = two.round_seconds / one.round_seconds
    print(
        f"two actors, 1 CPU each: {two.round_seconds:.3f} s, {ratio:.2f}× the time (target ≤ 1.6)"
    )
    workload = workload_of(experiment(rounds), data)
    for name, dense, target in (("K SciPy products", False, 6), ("a dense Wᴷ", True, 2)):
        theirs, seconds = numpy_rounds(workload, rounds, dense)
        require_same(one.decisions, theirs, 0.02, 1 / FEATURES)
        ratio = seconds / one.round_seconds
        print(
            f"NumPy with {name}: {seconds:.2f} s, so ours is {ratio:.1f}× faster (target {target})"
        )


def memory(classes):
    decisions, (rows, labels) = 4 * LEARNERS * FEATURES * classes, synthetic(classes)
    for actors in (1, 2):
        with tempfile.NamedTemporaryFile(suffix=".npz") as file:
            np.savez(file.name, X=rows, y=labels)
            settings = experiment(12, actors)
            settings["data"]["path"] = file.name
            samples = watched_run(settings)

        def peak(rounds, samples=samples):
            return max(sum(sizes.values()) for t, sizes, _ in samples if t in rounds) / 1e9

        print(
            f"{actors} actor(s): peak {peak(range(13)):.2f} GB "
            f"(target ≤ {4 * decisions / 1e9 + 2:.2f}); "
            f"rounds 2-6 {peak(range(1, 6)):.2f} GB, rounds 7-11 {peak(range(6, 11)):.2f} GB; "
            f"{max(spilled for *_, spilled in samples)} bytes spilled"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--classes", type=int, default=1000)
    parser.add_argument("--memory", action="store_true")
    arguments = parser.parse_args()
    print_machine()
    (memory if arguments.memory else speed)(arguments.classes)
