"""step = "tune" against the best step of a fine grid, on the seed that is reported.

python benchmarks/tuning.py [elec.csv]
"""

import sys
import time
import warnings

import numpy as np
from measure import print_machine

import raydomd

NAMES = ("domd-madgc", "domd", "gradient-tracking", "nids")
TARGET, RESTS = {"name": "moving-target"}, {"name": "moving-target", "moves": 50}
DIGITS = {"name": "digits", "partition": "by-label", "scale": "max-abs"}
CASES = {
    "a moving target": {"rounds": 450, "data": TARGET | {"path_length": 9.0}},
    "a target that rests, for long": {"rounds": 10_000, "data": RESTS},
    "a ring": {"rounds": 300, "data": TARGET, "network": {"learners": 20, "graph": "ring"}},
    "digits": {"rounds": 40, "data": DIGITS, "loss": {"name": "softmax", "l2": 0.01}},
}


def main():
    print_machine()
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        CASES["Elec2"] = {
            "rounds": 2000,
            "data": {"path": sys.argv[1], "batch": 1},
            "loss": {"l2": 0.01},
        }
    for name, keys in CASES.items():
        experiment = {
            "network": {"learners": 20, "degree": 4, "pool": 1},
            "metrics": {"static_regret": False},
            "runtime": {"actors": 0},
            "algorithms": [{"name": name, "step": "tune"} for name in NAMES],
        } | keys
        started = time.perf_counter()
        tuned = raydomd.run(experiment, quiet=True).summary
        seconds = time.perf_counter() - started
        # 32 steps, a factor of 1.2 apart, around each algorithm's own.
        grid = [
            {"name": name, "label": f"{name} {power}", "step": step * 1.2**power}
            for name, step in zip(NAMES, tuned["step"].to_pylist(), strict=True)
            for power in np.arange(-15.5, 16).tolist()
        ]
        rows = raydomd.run(experiment | {"algorithms": grid, "seeds": [0]}, quiet=True).summary
        regrets = np.where(rows["diverged"], np.inf, rows["regret"]).reshape(len(NAMES), -1)
        ratios = ", ".join(
            f"{ratio:.2f}" for ratio in np.array(tuned["regret"]) / regrets.min(axis=1)
        )
        print(
            f"{name}: {ratios} times the grid's best (target 1.3); {seconds:.1f} s in all",
            flush=True,
        )


if __name__ == "__main__":
    main()
