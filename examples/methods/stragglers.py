"""Loss against simulated time, where one learner in ten is ten times as slow.

python examples/methods/stragglers.py OUT
raydomd report OUT/synchronous OUT/asynchronous --out OUT/both

A synchronous round takes about 21 s here, and an asynchronous one 1 s. Each kind is tuned on as
many rounds as fit into the same time.
"""

import sys
from pathlib import Path

import raydomd

SECONDS, ROUND_SECONDS = 420, 21
EXPERIMENT = {
    "seeds": range(5),
    "problem": {"name": "drifting-ridge", "drift": 0.0},
    "network": {
        "learners": 40,
        "graph": "torus",
        "rates": {"name": "stragglers", "share": 0.1, "rate": 0.1},
    },
}
KINDS = {
    "synchronous": (SECONDS // ROUND_SECONDS, [{"name": "domd"}, {"name": "domd-madgc"}]),
    "asynchronous": (
        SECONDS,
        [{"name": "ad-psgd"}, {"name": "ad-psgd", "label": "corrected", "rate_correction": True}],
    ),
}

if __name__ == "__main__":
    out = Path(sys.argv[1])
    for kind, (rounds, algorithms) in KINDS.items():
        tuned = [entry | {"step": "tune"} for entry in algorithms]
        study = raydomd.run(EXPERIMENT | {"rounds": rounds, "algorithms": tuned}, out / kind)
        for seconds in (SECONDS / 10, SECONDS):
            for row in study.at_budget(seconds=seconds).to_pylist():
                print(f"After {seconds:g} s, {row['name']} has the loss {row['loss']:.3g}.")
