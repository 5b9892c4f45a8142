"""The small experiments in which a part is tried: fixed ones, then features drawn at random."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from raydomd.base.errors import InputError, PairingError, UnconstrainedError
from raydomd.experiment.build_workload import build_workload
from raydomd.experiment.dry_run import dry_run
from raydomd.experiment.parsing import Tree, read_source, validate
from raydomd.experiment.workload import NAMING_DATA, Workload

LEARNERS = 6
ROUNDS = 6
BASE = {
    "rounds": ROUNDS,
    "data": {"batch": 3},
    "loss": {"l2": 0.1},
    "geometry": {"radius": 0.3},
    "network": {"learners": LEARNERS, "degree": 3, "pool": 1},
    "metrics": {"evaluation": "local"},
    "algorithms": [{"label": "checked", "step": 0.1}],
}
# An algorithm is tried in each of these that it says it can use.
FOR_ALGORITHMS: list[dict[str, Any]] = [
    {"geometry.mirror": "entropy", "network.pool": 2},
    {"network.drop": 0.2, "network.sleep": 0.2, "network.delay": 1},
    {"network.graph": "one-way"},
    {"network.byzantine": 0.2, "network.attack_size": 1.0, "network.bandwidth": 1e3},
]
FEATURES: list[dict[str, Any]] = [
    {"network.pool": 3},
    {"network.graph": "star"},
    {"network.drop": 0.3},
    {"network.drop": 0.3, "network.burst": 2},
    {"network.link_failure": 0.3},
    {"network.sleep": 0.3, "network.away": 2},
    {"network.delay": 2},
    {"network.noise": 0.01},
    {"network.bits": 6},
    {"network.byzantine": 0.2, "network.attack": "noise", "network.attack_size": 0.1},
    {"network.latency": 0.1, "network.bandwidth": 1e3},
    {"algorithms.step_schedule": "inverse-sqrt"},
    {"algorithms.feedback": "two-point", "algorithms.exploration": 0.01},
    {"start": "apart"},
    {"network.participants": 4, "metrics.among": "awake"},
    {"network.byzantine": 0.2, "network.attack": "alie"},
    {"metrics.every": 2},
]
MOST_DRAWS = 30
Tried = tuple[dict[str, Any], Workload]  # the keys that set a trial apart, and the trial
CONSTRAINED = ("boxed-regression", "resource-allocation")


def with_constraints_if_needed(keys: dict[str, Any]) -> dict[str, Any]:
    """A part that reads constraints gets the built-in problem of its kind, unless it has one."""
    if not any(key.startswith("problem") for key in keys):
        for added in ({}, *({"problem.name": name} for name in CONSTRAINED)):
            with suppress(UnconstrainedError):
                workload_with(keys | added)
                return keys | added
    return keys


def fixed_settings(keys: Mapping[str, Any], is_algorithm: bool) -> Iterator[Tried]:
    """`keys` name the part, and set what it needs."""
    yield {}, workload_with(keys)
    for setting in FOR_ALGORITHMS if is_algorithm else ():
        with suppress(PairingError):
            yield setting, workload_with({**setting, **keys})


def drawn_settings(keys: Mapping[str, Any], random: np.random.Generator) -> Iterator[Tried]:
    """Seeded combinations of two to four features, without those that are refused."""
    for _ in range(MOST_DRAWS):
        drawn = random.choice(len(FEATURES), random.integers(2, 5), replace=False)
        setting = dict(itertools.chain(*(FEATURES[index].items() for index in drawn)))
        with suppress(InputError):
            apart = (
                {"start": _points_apart(workload_with(keys), random)} if "start" in setting else {}
            )
            setting["seed"] = int(random.integers(1000))
            yield setting, workload_with({**setting, **apart, **keys})


def workload_with(keys: Mapping[str, Any], base: Tree = BASE) -> Workload:
    named = {key.partition(".")[0] for key in keys}
    unused = {"geometry"} if "model" in named else set()
    unused |= {"data", "loss", "geometry"} if "problem" in named else set()
    base = {key: value for key, value in base.items() if key not in unused}
    experiment = validate(*read_source(base, keys))
    labels = np.arange(50) % 3
    rows = np.random.default_rng(0).normal(size=(50, 4)) + labels[:, None] * [1, -1, 0, 0]
    has_data = experiment.problem or any(getattr(experiment.data, key) for key in NAMING_DATA)
    workload = build_workload(experiment, None if has_data else (rows, labels))
    dry_run(workload, workload.algorithms[0])
    return workload


def _points_apart(workload: Workload, random: np.random.Generator) -> Any:
    problem = workload.problem
    shape = problem.learners, problem.features, problem.outputs
    return workload.geometry.feasible.project(random.uniform(0.01, 0.1, shape))
