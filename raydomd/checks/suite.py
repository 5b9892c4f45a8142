"""Small runs that a sound algorithm, loss, stream, geometry or graph schedule must get through."""

import warnings
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import Algorithm
from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError
from raydomd.checks.trial import Trial, trial
from raydomd.data.streams import Stream
from raydomd.experiment.parsing import read_source, validate
from raydomd.experiment.workload import Workload, build_workload
from raydomd.geometry.geometry import Geometry
from raydomd.network.build import GraphSchedule
from raydomd.planning.dry_run import dry_run
from raydomd.problems.losses import Loss
from raydomd.problems.problem import Problem

LEARNERS = 6
KEYS: dict[type, str] = {
    Algorithm: "algorithms.name",
    Loss: "loss.name",
    Stream: "data.stream",
    Geometry: "geometry.mirror",
    GraphSchedule: "network.schedule",
    Problem: "problem.name",
}
BASE = {
    "rounds": 6,
    "data": {"batch": 3},
    "loss": {"l2": 0.1},
    "geometry": {"radius": 0.3},
    "network": {"learners": LEARNERS, "degree": 3, "pool": 1},
    "metrics": {"evaluation": "local"},
    "algorithms": [{"label": "checked", "step": 0.1}],
}
# An algorithm is tried in each of these that it says it can use.
SETTINGS: list[dict[str, Any]] = [
    {},
    {"geometry.mirror": "entropy", "network.pool": 2},
    {"network.drop": 0.2, "network.sleep": 0.2, "network.delay": 1},
    {"network.graph": "one-way"},
    {"network.byzantine": 0.2, "network.attack_size": 1.0, "network.bandwidth": 1e3},
]


def check(kind: Any, overrides: Mapping[str, Any] | None = None) -> None:
    """Raise AssertionError, with the reason, unless this class behaves as a part must.

    Placement makes no difference, a resumed run is the same, decisions stay feasible, and
    gradients match finite differences. It runs in this process, in about a second.

    Args:
        kind: A subclass of Algorithm, Loss, Stream, Geometry, GraphSchedule or Problem; or a
            function that makes a PyTorch module.
        overrides: Experiment keys that it needs, such as `{"algorithms.momentum": 0.5}`.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* no effect on")  # of the suite's own settings
        _check_each(_workloads(kind, overrides or {}))


def _check_each(workloads: Iterator[Workload]) -> None:
    for workload in workloads:
        _check_gradients(workload)
        whole = trial(workload)
        _check_feasible(workload, whole.states["checked"]["x"])
        _require_same(trial(workload), whole, 0, "Running it again changes the result")
        for blocks, consensus in ((LEARNERS, "routed"), (4, "fused")):
            cut = trial(workload, blocks, consensus)
            _require_same(cut, whole, 1e-9, "Placement changes the result")
        _require_same(trial(workload, pause=3), whole, 0, "Resuming changes the result")


def _workloads(kind: Any, overrides: Mapping[str, Any]) -> Iterator[Workload]:
    keys = [key for base, key in KEYS.items() if isinstance(kind, type) and issubclass(kind, base)]
    if isinstance(kind, FunctionType) or (isinstance(kind, type) and hasattr(kind, "forward")):
        keys = ["model.name"]
    if not keys:
        bases = ", ".join(each.__name__ for each in KEYS)
        raise TypeError(f"check() takes a subclass of {bases}, or a function that makes a module.")
    named = {key.partition(".")[0] for key in [*keys, *overrides]}
    unused = (
        ("data", "loss", "geometry") if "problem" in named else ("geometry",) * ("model" in named)
    )
    base = {key: value for key, value in BASE.items() if key not in unused}
    random, labels = np.random.default_rng(0), np.arange(50) % 3
    rows = random.normal(size=(50, 4)) + labels[:, None] * [1, -1, 0, 0]
    for index, setting in enumerate(SETTINGS if keys[0] == KEYS[Algorithm] else SETTINGS[:1]):
        experiment = validate(*read_source(base, {**setting, keys[0]: kind, **overrides}))
        has_data = (
            experiment.data.stream
            or experiment.data.name
            or experiment.data.path
            or experiment.problem
        )
        try:
            workload = build_workload(experiment, None if has_data else (rows, labels))
            dry_run(workload, workload.algorithms[0])
        except PairingError:
            if not index:
                raise
        else:
            yield workload


def _check_gradients(workload: Workload) -> None:
    problem, random = workload.problem, np.random.default_rng(1)
    if workload.experiment.model.is_neural:  # PyTorch derives them
        return
    if workload.experiment.problem:  # it has been probed within its set
        if workload.learning.flaw:
            raise AssertionError(f"At random points, {workload.learning.flaw}.")
        return
    for learner in range(LEARNERS):
        own = range(learner, learner + 1)
        weights, direction = random.normal(size=(2, 1, problem.features, problem.outputs))
        gradient = np.empty_like(weights)
        problem.gradient(2, own, weights, gradient)
        above, below = (
            problem.local_score(range(2, 3), own, (weights + h * direction)[None])[0][0, 0]
            for h in (1e-6, -1e-6)
        )
        if not np.isclose((above - below) / 2e-6, np.vdot(gradient, direction), 1e-4, 1e-6):
            raise AssertionError(
                "The gradient does not match finite differences of the loss. Check that slope() "
                "is the derivative of value(), and that a round's examples are always the same."
            )


def _check_feasible(workload: Workload, x: Array) -> None:
    weights = workload.geometry.weights(x)
    if not np.allclose(workload.geometry.feasible.project(weights.copy()), weights, 0, 1e-9):
        raise AssertionError(
            "Decisions leave the feasible set. End a round with local.mirror_step or local.project."
        )


def _require_same(one: Trial, other: Trial, tolerance: float, failure: str) -> None:
    pairs = [(one.states["checked"]["x"], other.states["checked"]["x"])]
    pairs += [(one.metrics[name], other.metrics[name]) for name in ("local_loss", "messages")]
    if not all(np.allclose(a, b, tolerance, tolerance) for a, b in pairs):
        raise AssertionError(
            f"{failure}. Treat each learner's row on its own, keep all memory in the state, and "
            "key any randomness by round and learner."
        )
