"""What the folders of earlier releases mean today. Nothing else knows of older folders."""

from dataclasses import replace
from typing import Any

import numpy as np

from raydomd.algorithms.event_triggered import EventTriggered
from raydomd.algorithms.gradient_tracking import GradientTracking
from raydomd.algorithms.local import Local
from raydomd.algorithms.push_diging import PushDiging
from raydomd.algorithms.push_sum import PushSum
from raydomd.evaluation.scope import Scope
from raydomd.experiment.workload import Workload
from raydomd.metrics.column import Column
from raydomd.storage.checkpoints import Checkpoint

# Late messages of what were several mixes, by their names and by their places in the round.
_JOINED = {
    PushSum: {"named mass #1": "named value #1 [1]", "2": "named value #1 [1]"},
    PushDiging: {"named mass #1": "named value #1 [1]", "named tracker #1": "named value #1 [2]"},
}


def completed(record: dict[str, Any]) -> dict[str, Any]:
    """A run's record, with the fields that its release did not write."""
    if record["format_version"] > 1:
        return record
    later = {"passes": 0.0, "cautions": [], "tuning": None, "sites": {}, "byzantine": []}
    return later | record


def settings(record: dict[str, Any]) -> None:
    """Bring the experiment in a run's or a study's record up to date."""
    data, network = (record["experiment"].get(table, {}) for table in ("data", "network"))
    if network.get("byzantine") == 0:  # it had a default, which now depends on the attack
        network.pop("attack_size", None)
    # The first release, which recorded nothing as understood, held all rows dense.
    if "understood" not in record and data.get("scale", "none") not in ("none", "max-abs"):
        data["sparse"] = False


def columns(record: dict[str, Any], names: list[str]) -> list[Column]:
    """What is known of a run's further columns, whose `names` its table gives."""
    if record["format_version"] > 1:
        return [Column(**each) for each in record["columns"]]
    return [
        Column(name, Column.title_of(name), "lower", "last" if running else "mean", running)
        for name in names
        for running in [name.startswith("regret_of_")]
    ]


def scope(record: dict[str, Any], workload: Workload) -> Scope:
    """That which the run's sums began with."""
    before, problem = Scope(**record["plan"]["evaluation"]), workload.problem
    if record["format_version"] > 1:
        return before
    was_trusted = problem.has_minimisers and not problem.convex
    if problem.has_minimisers and workload.honest is None and not was_trusted:
        is_free = workload.experiment.geometry.set == "none"
        was_trusted = is_free and not getattr(problem.objective(range(1, 2)), "convexity", 0)
    return replace(before, comparator="given" if was_trusted else "minimiser")


def checkpoint(saved: Checkpoint, workload: Workload) -> Checkpoint:
    saved = saved if saved.version > 1 else _second_version(saved, workload)
    files = {
        # A round with filters was once a generator about the rule's own.
        owner: {name.replace("_filtered_round:1/", ""): file for name, file in own.items()}
        for owner, own in saved.files.items()
    }
    for which, algorithm in enumerate(workload.algorithms):
        if type(algorithm.rule) is EventTriggered and "copy" not in files[str(which)]:
            said, seeds = saved.arrays(str(which))["said"], (workload.experiment.seed,)
            local = Local(0, 0.0, range(len(said)), workload.problem, workload.geometry, seeds)
            copy = algorithm.compression.apply(np.array(said).reshape(len(said), -1), local)
            files[str(which)]["copy"] = copy.reshape(said.shape)
    return replace(saved, files=files)


def _second_version(saved: Checkpoint, workload: Workload) -> Checkpoint:
    files = {owner: dict(own) for owner, own in saved.files.items()}
    for which, algorithm in enumerate(workload.algorithms):
        kind, late = type(algorithm.rule), files.get(f"delayed{which}", {})
        names = _JOINED.get(kind, {})
        if kind is GradientTracking and late.keys() == {"1"}:
            names = {"1": "2"}  # after round 1, its decisions stood in the place of its tracker
        for name in names.keys() & late.keys():
            late[names[name]] = late.pop(name)
        if kind is PushDiging:  # its tracker was mixed as the next round began
            tracker = saved.arrays(str(which))["tracker"]
            mixed = workload.schedule.at(saved.round + 1).weights @ tracker.reshape(
                len(tracker), -1
            )
            del files[str(which)]["tracker"]
            files[str(which)]["mixed_tracker"] = np.asarray(mixed, tracker.dtype).reshape(
                tracker.shape
            )
    return replace(saved, files=files)
