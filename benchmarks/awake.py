"""A round of 1,000 MLPs with five local steps, when 5% of them are awake and when all are.

python benchmarks/awake.py

The decisions are first compared, in a short float64 run, with a loop over the awake learners.
Each time is the median of three runs, which take turns.
"""

import numpy as np
import torch
from measure import print_machine, require_same, timed_run, workload_of
from neural import EXPERIMENT, LEARNERS, STEP, setting
from torch.nn.functional import cross_entropy
from torch.nn.utils import parameters_to_vector, vector_to_parameters

LOCAL_STEPS = 5


def experiment(**network):
    return EXPERIMENT | {
        "rounds": 60,
        "network": EXPERIMENT["network"] | network,
        "metrics": {"evaluation": "local", "among": "awake"},
        "algorithms": [{"name": "local-steps", "step": STEP, "local_steps": LOCAL_STEPS}],
    }


def looped(settings):
    """The last decisions, and the first."""
    (module, weights, batches), faults = setting(settings), workload_of(settings).faults
    parameters = list(module.parameters())
    first = parameters_to_vector(parameters).detach().numpy().copy()
    x = np.tile(first, (LEARNERS, 1))
    for t, (rows, labels) in enumerate(batches, 1):
        awake = np.flatnonzero(faults.awake(t, np.arange(LEARNERS)))
        for i in awake.repeat(LOCAL_STEPS):
            vector_to_parameters(torch.tensor(x[i]), parameters)
            found = torch.autograd.grad(cross_entropy(module(rows[i]), labels[i]), parameters)
            x[i] -= STEP * parameters_to_vector(found).numpy()
        links = weights[awake][:, awake].toarray()
        x[awake] += links @ x[awake] - links.sum(axis=1, keepdims=True) * x[awake]
    return x, first


if __name__ == "__main__":
    print_machine()
    few = experiment(participants=0.05)
    short = few | {"rounds": 4, "dtype": "float64", "runtime": {"actors": 0}}
    expected, first = looped(short)
    require_same(timed_run(short).decisions[..., 0], expected, 1e-9, first)
    scoring_all = few | {"metrics": {"evaluation": "local"}}
    turns = [
        [timed_run(each).round_seconds for each in (experiment(), few, scoring_all)]
        for _ in range(3)
    ]
    whole, *parts = np.median(turns, axis=0)
    print(f"All awake: {1e3 * whole:.1f} ms a round.")
    for whom, seconds in zip(("the awake", "all"), parts, strict=True):
        print(
            f"5% awake, scoring {whom}: {1e3 * seconds:.1f} ms, {seconds / whole:.2f}× the time "
            "(target 0.25 at most)."
        )
