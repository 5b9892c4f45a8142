"""Small runs that a sound part of any kind must get through."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import Algorithm
from raydomd.base.arrays import Array
from raydomd.checks.properties import require_agreement, require_heard_was_sent, with_another
from raydomd.checks.settings import (
    LEARNERS,
    ROUNDS,
    drawn_settings,
    fixed_settings,
    with_constraints_if_needed,
)
from raydomd.checks.trial import Trial, trial
from raydomd.data.streams import Stream
from raydomd.experiment.workload import Workload
from raydomd.faults.attack import Attack
from raydomd.faults.compressor import Compressor
from raydomd.faults.fault import Fault
from raydomd.geometry.feasible import FeasibleSet
from raydomd.geometry.geometry import Geometry
from raydomd.metrics.metric import Metric
from raydomd.metrics.table import SCHEMA
from raydomd.network.build import GraphSchedule
from raydomd.parts.answers import UnrepeatableError
from raydomd.problems.losses import Loss
from raydomd.problems.problem import Problem

KEYS: dict[type, str] = {
    Algorithm: "algorithms.name",
    Loss: "loss.name",
    Stream: "data.stream",
    Geometry: "geometry.mirror",
    GraphSchedule: "network.schedule",
    Problem: "problem.name",
    FeasibleSet: "geometry.set",
    Compressor: "algorithms.compressor",
    Fault: "network.faults",
    Attack: "network.attack",
    Metric: "metrics.add",
}
COMBINATIONS = 4


def check(kind: Any, overrides: Mapping[str, Any] | None = None) -> None:
    """Test that a part of your own behaves as every built-in part does.

    The test takes seconds, and runs in this process. It checks that placement, resuming and listing
    another algorithm make no difference, that decisions stay feasible, that gradients match finite
    differences, and that every message heard was sent and counted. An algorithm that communicates
    must also bring together learners that start apart.

    Args:
        kind: A subclass of one of the base classes, or a function that makes a PyTorch module.
        overrides: Experiment keys that the part needs, such as `{"algorithms.momentum": 0.5}`. The
            key that names the part may give it options, as in `{"network.faults": [{"name": kind,
            "p": 0.1}]}`.

    Raises:
        AssertionError: A check failed. The message names it and its trial, and what to change.

    Example:
        >>> import raydomd
        >>> class Overshoot(raydomd.Algorithm):
        ...     def round(self, state, local, net):
        ...         return {"x": (yield net.mix(state["x"])) + 100}
        >>> raydomd.checks.check(Overshoot)
        Traceback (most recent call last):
        AssertionError: Decisions leave the feasible set. ...
    """
    key = _key_of(kind)
    keys = {key: [kind] if key in (KEYS[Fault], KEYS[Metric]) else kind}
    keys |= {"metrics.evaluation": "exact"} if key == KEYS[Metric] else {}
    keys |= {"network.byzantine": 0.34} if key == KEYS[Attack] else {}
    keys, is_algorithm = {**keys, **(overrides or {})}, key == KEYS[Algorithm]
    with warnings.catch_warnings(), _as_failed_check():
        warnings.filterwarnings("ignore", ".* no effect on")  # of the suite's own settings
        keys = with_constraints_if_needed(keys)
        for setting, workload in fixed_settings(keys, is_algorithm):
            with _named(setting):
                _check_one_by_one(workload)
        random = np.random.default_rng(0)
        for setting, workload in itertools.islice(drawn_settings(keys, random), COMBINATIONS):
            with _named(setting):
                _check_together(workload, random)
        if is_algorithm:
            require_agreement(keys)


@contextmanager
def _named(setting: Mapping[str, Any]) -> Iterator[None]:
    """Say in which trial a check has failed, or the part has."""
    keys = ", ".join(f"{key} = {value!r}" for key, value in setting.items())
    where = f"This was in the trial with {keys or 'no further keys'}, on {LEARNERS} learners."
    try:
        yield
    except AssertionError as error:
        raise AssertionError(f"{error} {where}") from None
    except Exception as error:
        error.add_note(where)
        raise


@contextmanager
def _as_failed_check() -> Iterator[None]:
    try:
        yield
    except UnrepeatableError as error:
        raise AssertionError(f"Running it again changes the result. {error}") from None


def _key_of(kind: Any) -> str:
    if isinstance(kind, FunctionType) or (isinstance(kind, type) and hasattr(kind, "forward")):
        return "model.name"
    for base, key in KEYS.items():
        if isinstance(kind, type) and issubclass(kind, base):
            return key
    bases = ", ".join(each.__name__ for each in KEYS)
    raise TypeError(f"check() takes a subclass of {bases}, or a function that makes a module.")


def _check_one_by_one(workload: Workload) -> None:
    _check_gradients(workload)
    whole = trial(workload)
    _check_feasible(workload, whole.states["checked"]["x"])
    _require_same(trial(workload), whole, 0, "Running it again changes the result")
    for blocks, consensus in ((LEARNERS, "routed"), (4, "fused")):
        cut = trial(workload, blocks, consensus)
        _require_same(cut, whole, 1e-9, f"Placement changes the result, on {blocks} actors")
    _require_same(trial(workload, pause=3), whole, 0, "Resuming changes the result")


def _check_together(workload: Workload, random: np.random.Generator) -> None:
    """All that must not matter is changed at once, and one by one only to name a failure."""
    blocks, pause = random.integers([2, 1], [LEARNERS + 1, ROUNDS]).tolist()
    whole = trial(workload)
    _check_feasible(workload, whole.states["checked"]["x"])
    changed = trial(with_another(workload), blocks, ("routed", "fused")[blocks % 2], pause)
    if not _is_same(changed, whole, 1e-9):
        _check_one_by_one(workload)
        listed = trial(with_another(workload))
        _require_same(listed, whole, 1e-9, "Listing another algorithm changes the result")
        _require_same(changed, whole, 1e-9, "Resuming at another placement changes the result")
    require_heard_was_sent(workload, changed)


def _check_gradients(workload: Workload) -> None:
    problem, random = workload.problem, np.random.default_rng(1)
    if workload.experiment.model.is_neural:  # PyTorch derives them
        return
    if workload.experiment.problem:  # it has been probed within its set
        if workload.source.flaw:
            raise AssertionError(f"At random points, {workload.source.flaw}.")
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


def _is_same(one: Trial, other: Trial, tolerance: float) -> bool:
    pairs = [(one.states["checked"]["x"], other.states["checked"]["x"])]
    further = [each.name for each in one.metrics.schema if each.type == "double"]
    for name in {"local_loss", "messages", *(set(further) - set(SCHEMA.names))}:
        pairs.append((one.column(name, "checked"), other.column(name, "checked")))
    return all(
        a.shape == b.shape and np.allclose(a, b, tolerance, tolerance, equal_nan=True)
        for a, b in pairs
    )


def _require_same(one: Trial, other: Trial, tolerance: float, failure: str) -> None:
    if not _is_same(one, other, tolerance):
        raise AssertionError(
            f"{failure}. Treat each learner's row on its own, keep all memory in the state, and "
            "key any randomness by round and learner."
        )
