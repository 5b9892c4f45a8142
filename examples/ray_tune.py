"""Search two settings with Ray Tune. Each trial's actors stay inside the CPUs that Tune gives it.

python examples/ray_tune.py OUT [TRIALS]       (needs: pip install "ray[tune]")

For the step alone, step = "tune" is far quicker. Like local_ray.py, this starts Ray with its own
defaults.
"""

import sys
from pathlib import Path

import ray
from ray import tune

import raydomd


def trial(config):
    experiment = {
        "data": {"name": "moving-target"},
        "network": {"learners": 20, "degree": 4},
        "runtime": {"actors": 1},
        "algorithms": [config],
    }
    [row] = raydomd.run(experiment, quiet=True).summary.to_pylist()
    return {"regret": row["regret"], "bytes": row["bytes"]}


ray.init(include_dashboard=False)
results = tune.Tuner(
    tune.with_resources(trial, {"cpu": 1}),
    param_space={"step": tune.loguniform(0.02, 0.3), "consensus_steps": tune.randint(1, 20)},
    tune_config=tune.TuneConfig(
        metric="regret", mode="min", num_samples=int((sys.argv[2:] or [8])[0])
    ),
    run_config=tune.RunConfig(storage_path=str(Path(sys.argv[1]).resolve()), verbose=0),
).fit()
best = results.get_best_result()
print(f"{results.num_terminated} trials ended. Least regret:", best.metrics["regret"], best.config)
