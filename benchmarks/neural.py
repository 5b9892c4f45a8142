"""A whole `domd` round of 1,000 MLPs of 64-32-10, against the scripts that one would write.

python benchmarks/neural.py

Ours is timed through Ray, with its local loss, accuracy and consensus error. The scripts compute
no metrics. All have the same first weights, batches and graph, and float32. In float32 rounding
flips a ReLU now and then, so the decisions are first compared in a short float64 run.
"""

import copy
import time

import numpy as np
import torch
from measure import print_machine, require_same, timed_run, workload_of
from torch.func import functional_call, grad, vmap
from torch.nn.functional import cross_entropy
from torch.nn.utils import parameters_to_vector, vector_to_parameters

LEARNERS, ROUNDS, STEP = 1000, 100, 0.1
EXPERIMENT = {
    "rounds": ROUNDS,
    "dtype": "float32",
    "data": {"name": "digits", "scale": "max-abs", "batch": 10},
    "model": {"name": "mlp", "hidden": 32},
    "network": {"learners": LEARNERS, "pool": 1},
    "metrics": {"evaluation": "local"},
    "runtime": {"actors": 1},
    "algorithms": [{"name": "domd", "step": STEP}],
}


def looped(module, weights, batches):
    """A module for each learner. Returns the decisions, and the seconds of a round."""
    modules, started = [copy.deepcopy(module) for _ in range(LEARNERS)], time.perf_counter()
    for rows, labels in batches:
        values, gradients = [], []
        for own, own_rows, own_labels in zip(modules, rows, labels, strict=True):
            parameters = list(own.parameters())
            found = torch.autograd.grad(cross_entropy(own(own_rows), own_labels), parameters)
            gradients.append(parameters_to_vector(found))
            values.append(parameters_to_vector(parameters).detach())
        x = torch.from_numpy(weights @ torch.stack(values).numpy()) - STEP * torch.stack(gradients)
        for own, row in zip(modules, x, strict=True):
            vector_to_parameters(row, own.parameters())
    return x.numpy(), (time.perf_counter() - started) / len(batches)


def vectorised(module, weights, batches):
    """Likewise, but the seconds are those of vmap and of the mixing alone."""

    def loss(parameters, rows, labels):
        return cross_entropy(functional_call(module, parameters, rows), labels)

    named, gradient, seconds = module.named_parameters(), vmap(grad(loss)), np.zeros(2)
    x = {name: each.detach().expand(LEARNERS, *each.shape).clone() for name, each in named}
    for rows, labels in batches:
        started = time.perf_counter()
        gradients = gradient(x, rows, labels)
        between = time.perf_counter()
        mixed = {name: weights @ each.flatten(1).numpy() for name, each in x.items()}
        seconds += between - started, time.perf_counter() - between
        x = {
            name: torch.from_numpy(mixed[name]).view_as(x[name]) - STEP * gradients[name]
            for name in x
        }
    return np.hstack([each.flatten(1) for each in x.values()]), seconds / len(batches)


def setting(experiment):
    """The run's own module, W and batches."""
    workload, rounds = workload_of(experiment), range(1, experiment["rounds"] + 1)
    examples = [workload.problem.stream.examples(t, range(LEARNERS)) for t in rounds]
    batches = [(torch.tensor(rows), torch.tensor(labels).long()) for rows, labels in examples]
    weights = workload.schedule.at(1).weights.astype(experiment["dtype"])
    return workload.problem.module.module, weights, batches


if __name__ == "__main__":
    print_machine()
    short = EXPERIMENT | {"rounds": 4, "dtype": "float64", "runtime": {"actors": 0}}
    given, decisions = setting(short), timed_run(short).decisions[..., 0]
    first = parameters_to_vector(given[0].parameters()).detach().numpy()
    for script in (vectorised, looped):
        require_same(decisions, script(*given)[0], 1e-9, first)
    ours, given = timed_run(EXPERIMENT).round_seconds, setting(EXPERIMENT)
    (bare, mixing), loop = vectorised(*given)[1], looped(*given)[1]
    print(
        f"A round takes {1e3 * ours:.1f} ms.",
        f"A loop over modules: {1e3 * loop:.0f} ms, so {loop / ours:.1f}× (target 10).",
        f"Bare vmap {1e3 * bare:.1f} ms and mixing {1e3 * mixing:.1f} ms: ours takes "
        f"{ours / (bare + mixing):.2f}× their sum (target 2 at most).",
        sep="\n",
    )
