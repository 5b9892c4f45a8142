"""Start Ray yourself, give every learner an actor, and read the metrics as they stream out.

python examples/local_ray.py [ROUNDS]

raydomd uses the Ray that it finds running, and leaves it running. This one has Ray's own defaults,
so unlike raydomd's private Ray it may report usage and listen beyond this machine.
"""

import sys

import ray

import raydomd

experiment = {
    "rounds": int(sys.argv[1]) if len(sys.argv) > 1 else 30,
    "data": {"name": "moving-target"},
    "network": {"learners": 6, "degree": 3},
    "runtime": {"actors": "per-learner", "consensus": "routed"},
    "algorithms": [{"name": "domd-madgc", "step": 0.2}, {"name": "domd", "step": 0.1}],
}

ray.init(include_dashboard=False)
for table in raydomd.stream(experiment):  # Arrow tables, with a row for each algorithm and round
    for row in table.to_pylist():
        print(f"round {row['round']:3}  {row['label']:11} regret {row['regret']:.4f}")
ray.shutdown()
