"""An experiment with its inputs read and checked: all that is known before Ray starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import ConfiguredAlgorithm
from raydomd.algorithms.start import Start
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.files import fingerprint, require_file
from raydomd.consensus.faults import Faults
from raydomd.consensus.planner import ROUNDING, repays_modes
from raydomd.consensus.timing import Timing
from raydomd.data.sources import Unsaved
from raydomd.evaluation.comparators import Solved
from raydomd.experiment.build_algorithms import build_geometry, build_rules, configure_algorithms
from raydomd.experiment.build_own_problem import build_own_problem
from raydomd.experiment.build_problem import build_learning
from raydomd.experiment.build_start import build_start
from raydomd.experiment.classes import find_class
from raydomd.experiment.inputs import Inputs
from raydomd.experiment.learning import Learning, find_learner
from raydomd.experiment.own_code import blamed
from raydomd.experiment.pairings import build_faults, build_timing, check_pairings
from raydomd.experiment.settings import Experiment
from raydomd.geometry.geometry import Geometry
from raydomd.network.build import (
    SCHEDULES,
    GraphSchedule,
    build_schedule,
    count_learners,
    load_network,
)
from raydomd.network.fixed_families import FIXED
from raydomd.network.matrix_files import stacked_arrays
from raydomd.network.schedules import Schedule
from raydomd.network.slow_modes import ModesWanted
from raydomd.network.topology import Topology
from raydomd.network.understood import describe_network
from raydomd.problems.sequence import Curvature, LossSequence

# K of this round stands for the whole run, so that extending a run changes no earlier choice.
TYPICAL_ROUND = 100
LARGE_NETWORK = 100
INPUT_KEYS = (
    *("data.path", "data.labels_path", "data.test_path", "data.test_labels_path"),
    *("network.path", "start_path"),
)


@dataclass
class Workload:
    experiment: Experiment  # with the defaults that depend on the data filled in
    learning: Learning
    curvature: Curvature | None
    geometry: Geometry
    schedule: Schedule
    faults: Faults
    algorithms: list[ConfiguredAlgorithm]
    start: Start
    kinds: list[Any]  # the classes and functions that a user may have written
    # By table ("data", "network"): what was given from Python, and so has no file yet.
    unsaved: dict[str, Unsaved]
    understood: dict[str, str]  # by table too: one line on what was made of its input
    variant: dict[str, Any] | None = None  # in a study: the swept keys' values
    solved: Solved | None = None  # in a study: the minimisers that its members share
    tuning: dict[str, Any] | None = None  # how its steps were searched for, as run.json keeps it
    is_trial: bool = False  # of such a search

    @property
    def problem(self) -> LossSequence:
        return self.learning.problem

    def with_steps_of(self, other: Experiment) -> "Workload":
        """That of an experiment which differs from this one's in its steps alone."""
        experiment = self.experiment.model_copy(deep=True)
        for entry, theirs in zip(experiment.algorithms, other.algorithms, strict=True):
            entry.step = theirs.step
        rules = [algorithm.rule for algorithm in self.algorithms]
        algorithms = configure_algorithms(
            experiment,
            rules,
            self.problem.features,
            self.curvature,
            self.geometry,
            self.schedule,
            {},
        )
        return replace(self, experiment=experiment, algorithms=algorithms)

    @property
    def timing(self) -> Timing | None:
        return build_timing(self.experiment.network)

    @cached_property
    def most_neighbours(self) -> int:
        return max(topology.most_neighbours for topology in self.schedule.pool)

    @cached_property
    def honest(self) -> Array | None:
        """The learners that metrics are of, unless that is all."""
        if not self.faults.byzantine.share:
            return None
        liars = self.faults.byzantine.liars(self.experiment.seed, self.problem.learners)
        if liars.all() or not liars.any():
            raise InputError(
                f"network.byzantine makes {liars.sum():,} of the {len(liars):,} learners "
                "Byzantine. Choose a share that leaves some of each kind."
            )
        return np.flatnonzero(~liars)

    @property
    def judged(self) -> int:
        """How many learners the metrics are of."""
        return self.problem.learners if self.honest is None else len(self.honest)

    @property
    def followed(self) -> dict[int, str]:
        """Those of metrics.follow by number, ascending, each with its name in the columns."""
        count, names = self.problem.learners, self.learning.names
        follow = self.experiment.metrics.follow
        return dict(sorted((find_learner(each, count, names), str(each)) for each in follow))

    @property
    def itemsize(self) -> int:
        return np.dtype(self.experiment.dtype).itemsize


def build_workload(
    experiment: Experiment,
    data: Any = None,
    network: Any = None,
    *,
    inputs: Inputs | None = None,
    steps: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> Workload:
    """`data` is (X, y) or a table, and `network` graphs or matrices. Each replaces the file's.

    `steps` are those that a run began with, by label: tuned, or kept when it is resumed. Another
    `seed` changes all but which rows are held out, and a small network's graphs.
    """
    own_seed, experiment = experiment.seed, experiment.model_copy(deep=True)
    experiment.seed = own_seed if seed is None else seed
    settings = experiment.network
    geometry, rules = build_geometry(experiment), build_rules(experiment)
    faults, own_schedule = build_faults(settings), own_graphs(experiment)
    given = load_network(settings, network)
    if not experiment.problem:
        learning = build_learning(experiment, data, given, inputs or Inputs(), own_seed)
    elif data is None:
        settings.learners = count_learners(settings, given)
        learning = build_own_problem(experiment, geometry, given.nodes if given else None)
    else:
        raise InputError("[problem] gives the losses, so data= has no use. Keep one.")
    start = build_start(experiment, learning.problem, geometry)
    unsaved = {} if learning.unsaved is None else {"data": learning.unsaved}
    if given and network is not None:
        settings.graph = settings.path = settings.format = None
        unsaved["network"] = stacked_arrays(given)

    def wanted_modes(topology: Topology, t: int | None) -> ModesWanted | None:
        if faults or topology.contraction >= 1 or experiment.runtime.consensus == "routed":
            return None
        least, usual = (
            max(rule.steps(t or each, topology.contraction) for rule in rules)
            for each in (2, TYPICAL_ROUND)
        )
        itemsize = np.dtype(experiment.dtype).itemsize
        width = learning.problem.features * learning.problem.outputs
        mixes = 2 if t else 2 * TYPICAL_ROUND
        if not repays_modes(topology, usual, width, itemsize, mixes):
            return None
        return ModesWanted(least, usual, ROUNDING[itemsize])

    graph_seed = own_seed if keeps_its_graphs(experiment) else experiment.seed
    with blamed(f"The schedule {settings.schedule}"):
        schedule = build_schedule(settings, given, graph_seed, wanted_modes, own_schedule)
    curvature = learning.problem.curvature()
    algorithms = configure_algorithms(
        experiment, rules, learning.problem.features, curvature, geometry, schedule, steps or {}
    )
    check_pairings(algorithms, geometry, schedule, faults)
    kinds = [*map(type, [*rules, geometry, own_schedule]), *learning.code]
    return Workload(
        experiment,
        learning,
        curvature,
        geometry,
        schedule,
        faults,
        algorithms,
        start,
        kinds,
        unsaved,
        {"data": learning.understood, "network": describe_network(settings, given, schedule)},
    )


def keeps_its_graphs(experiment: Experiment) -> bool:
    """Small random graphs differ so much that one's best step can be unstable on the next."""
    network = experiment.network
    is_fixed = (network.graph in FIXED or network.path) and network.schedule == "round-robin"
    return not is_fixed and (network.learners or 0) < LARGE_NETWORK


def own_graphs(experiment: Experiment) -> GraphSchedule | None:
    name, built_in = experiment.network.schedule, dict.fromkeys(SCHEDULES, type(None))
    schedule: GraphSchedule | None
    schedule = find_class(name, built_in, GraphSchedule, "network.schedule", experiment)()
    return schedule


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
