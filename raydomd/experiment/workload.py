"""An experiment with its inputs read and checked: all that is known before Ray starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.start import Start
from raydomd.base.arrays import Array
from raydomd.base.files import fingerprint, require_file
from raydomd.consensus.timing import Timing
from raydomd.data.loading import Unsaved
from raydomd.evaluation.comparators import Solved
from raydomd.experiment.build_algorithms import (
    configure_algorithms,
)
from raydomd.experiment.build_metrics import followed_learners
from raydomd.experiment.settings import Experiment
from raydomd.faults.faults import Faults
from raydomd.geometry.geometry import Geometry
from raydomd.metrics.column import Column
from raydomd.metrics.metric import Metric, columns_of
from raydomd.network.clocks import Clocks
from raydomd.network.cycles import CYCLES
from raydomd.network.fixed_families import FIXED
from raydomd.network.schedules import Schedule
from raydomd.parts.tables import from_table
from raydomd.problems.sequence import Curvature, LossSequence
from raydomd.sources.source import BuiltSource

LARGE_NETWORK = 100
INPUT_KEYS = (
    *("data.path", "data.labels_path", "data.test_path", "data.test_labels_path"),
    *("network.path", "start_path"),
)
# The keys whose place an input from Python takes.
NAMING_DATA = ("name", "path", "labels_path", "format", "stream", "sites")
NAMING_NETWORK = ("graph", "path", "format", "array")


@dataclass
class Workload:
    experiment: Experiment  # with the defaults that depend on the data filled in
    source: BuiltSource
    curvature: Curvature | None
    geometry: Geometry
    schedule: Schedule
    faults: Faults
    clocks: Clocks
    algorithms: list[ConfiguredAlgorithm]
    metrics: list[Metric]
    start: Start
    own_parts: list[Any]  # the instances, classes and functions that a user has written
    # By table ("data", "network"): what was given from Python, and so has no file yet.
    unsaved: dict[str, Unsaved]
    understood: dict[str, str]  # one line on what was made of each input
    horizon: int  # the run's rounds, even where only the first of them are played
    variant: dict[str, Any] | None = None  # in a study: the swept keys' values
    solved: Solved | None = None  # in a study: the minimisers that its members share
    tuning: dict[str, Any] | None = None  # how its steps were searched for, as run.json keeps it
    is_trial: bool = False  # of such a search

    @property
    def problem(self) -> LossSequence:
        return self.source.problem

    def with_steps_of(self, other: Experiment) -> "Workload":
        """That of an experiment which differs from this one's in its steps alone."""
        pairs = zip(self.experiment.algorithms, other.algorithms, strict=True)
        rules = [algorithm.rule for algorithm in self.algorithms]
        entries = [
            entry.changed({"step": theirs.step}) if rule.has_step else entry
            for (entry, theirs), rule in zip(pairs, rules, strict=True)
        ]
        experiment = self.experiment.changed({"algorithms": entries})
        algorithms = configure_algorithms(
            experiment,
            rules,
            self.problem.features,
            self.curvature,
            self.geometry,
            self.schedule,
            {},
        )
        stepped = zip(self.algorithms, algorithms, strict=True)
        algorithms = [replace(own, step=theirs.step) for own, theirs in stepped]
        return replace(self, experiment=experiment, algorithms=algorithms)

    def take_tuning(self, tuning: dict[str, Any]) -> None:
        steps, self.tuning = tuning["steps"], tuning
        self.algorithms = [replace(a, step=steps.get(a.label, a.step)) for a in self.algorithms]

    @property
    def timing(self) -> Timing:
        return from_table(Timing, self.experiment.network)

    @property
    def computing_takes_time(self) -> bool:
        """An asynchronous rule always waits for its clocks, so any that is timed beside it must."""
        fires = any(each.rule._is_asynchronous for each in self.algorithms)
        return self.clocks.is_set or (fires and bool(self.timing))

    @cached_property
    def most_neighbours(self) -> int:
        return max(topology.most_neighbours for topology in self.schedule.pool)

    @cached_property
    def honest(self) -> Array | None:
        """The learners that metrics are of, unless that is all."""
        return np.flatnonzero(~self.faults.attackers.mask) if self.faults.attackers else None

    @property
    def is_imperfect(self) -> bool:
        """Whether every algorithm's messages must be taken step by step."""
        return bool(self.faults) or all(each.compression for each in self.algorithms)

    @property
    def judged(self) -> int:
        """How many learners the metrics are of."""
        return self.problem.learners if self.honest is None else len(self.honest)

    @property
    def followed(self) -> dict[int, str]:
        return followed_learners(self.experiment.metrics, self.source)

    @property
    def columns(self) -> dict[str, Column]:
        return columns_of(self.metrics)

    @property
    def is_personal(self) -> bool:
        return self.experiment.metrics.objective == "personal"

    @property
    def itemsize(self) -> int:
        return np.dtype(self.experiment.dtype).itemsize


def keeps_its_graphs(experiment: Experiment) -> bool:
    """Small random graphs differ so much that one's best step can be unstable on the next."""
    network = experiment.network
    is_listed = network.graph in FIXED | CYCLES or network.path
    is_fixed = is_listed and network.schedule == "round-robin"
    return not is_fixed and (network.learners or 0) < LARGE_NETWORK


def input_paths(experiment: Experiment) -> dict[str, Path]:
    """The input files, by the key that names each."""
    return {key: path for key in INPUT_KEYS if (path := attrgetter(key)(experiment))}


def input_hashes(experiment: Experiment) -> dict[str, str]:
    """The SHA-256 of each input file, by the key that names it."""
    hashes = {}
    for key, path in input_paths(experiment).items():
        require_file(path, key)
        hashes[key] = fingerprint(path)
    return hashes
