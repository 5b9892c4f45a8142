"""An experiment with its inputs read and checked: all that is known before Ray starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.start import Start
from raydomd.base.arrays import Array
from raydomd.base.files import fingerprint, require_file
from raydomd.consensus.planner import ROUNDING, repays_modes
from raydomd.consensus.timing import Timing
from raydomd.data.loading import Unsaved
from raydomd.evaluation.comparators import Solved
from raydomd.experiment.build_algorithms import build_rules, configure_algorithms, shared_options
from raydomd.experiment.build_faults import build_clocks, build_faults, fault_keys
from raydomd.experiment.build_geometry import build_geometry, geometry_settings
from raydomd.experiment.build_metrics import build_metrics, followed_learners
from raydomd.experiment.build_privacy import add_privacy
from raydomd.experiment.build_start import build_start
from raydomd.experiment.pairings import check_pairing
from raydomd.experiment.settings import Experiment
from raydomd.experiment.sizes import Room
from raydomd.experiment.tried_parts import try_own_parts
from raydomd.faults.faults import Faults
from raydomd.geometry.geometry import Geometry
from raydomd.metrics.column import Column
from raydomd.metrics.metric import Metric, columns_of
from raydomd.network.build import (
    SCHEDULES,
    GraphSchedule,
    build_schedule,
    count_learners,
    family_of,
    load_network,
)
from raydomd.network.clocks import Clocks
from raydomd.network.cycles import CYCLES
from raydomd.network.fixed_families import FIXED
from raydomd.network.given import GivenNetwork
from raydomd.network.matrix_files import stacked_arrays
from raydomd.network.renumbering import Renumbering, renumbering
from raydomd.network.schedules import Schedule
from raydomd.network.slow_modes import ModesWanted
from raydomd.network.topology import Topology
from raydomd.network.understood import describe_network
from raydomd.parts.classes import find_class, options_of
from raydomd.parts.own_code import blamed, is_built_in
from raydomd.parts.tables import from_table
from raydomd.problems.sequence import Curvature, LossSequence
from raydomd.sources.catalogue import source_kind
from raydomd.sources.inputs import Inputs
from raydomd.sources.source import BuiltSource, Context

# K of this round stands for the whole run, so that extending a run changes no earlier choice.
TYPICAL_ROUND = 100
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
    variant: dict[str, Any] | None = None  # in a study: the swept keys' values
    solved: Solved | None = None  # in a study: the minimisers that its members share
    tuning: dict[str, Any] | None = None  # how its steps were searched for, as run.json keeps it
    is_trial: bool = False  # of such a search
    # Of runs that are played as one: a workload for each seed, with the algorithms of all its runs.
    parts: list["Workload"] = field(default_factory=list)
    listed: int = 0  # and how many algorithms each run has

    @property
    def problem(self) -> LossSequence:
        return self.source.problem

    def with_steps_of(self, other: Experiment) -> "Workload":
        """That of an experiment which differs from this one's in its steps alone."""
        pairs = zip(self.experiment.algorithms, other.algorithms, strict=True)
        entries = [entry.changed({"step": theirs.step}) for entry, theirs in pairs]
        experiment = self.experiment.changed({"algorithms": entries})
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
        stepped = zip(self.algorithms, algorithms, strict=True)
        algorithms = [replace(own, step=theirs.step) for own, theirs in stepped]
        return replace(self, experiment=experiment, algorithms=algorithms)

    @property
    def timing(self) -> Timing:
        return from_table(Timing, self.experiment.network)

    @cached_property
    def most_neighbours(self) -> int:
        return max(topology.most_neighbours for topology in self.schedule.pool)

    @cached_property
    def renumbering(self) -> Renumbering | None:
        """None unless only the losses and the mixing can tell the learners' numbers."""
        parts = [self.geometry, *(each for each in self.metrics if each._has("of_learners"))]
        is_ours = all(is_built_in(type(a)) for a in (*parts, *(a.rule for a in self.algorithms)))
        draws = self.faults or any(each.draws_by_learner for each in self.algorithms)
        is_blind = is_ours and not (draws or self.followed) and self.problem.can_renumber()
        return renumbering(self.schedule) if is_blind else None

    @cached_property
    def honest(self) -> Array | None:
        """The learners that metrics are of, unless that is all."""
        return None if self.faults.liars is None else np.flatnonzero(~self.faults.liars)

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


@blamed("Preparing the run", only_own=True)
def build_workload(
    experiment: Experiment,
    data: Any = None,
    network: Any = None,
    *,
    inputs: Inputs | None = None,
    steps: Mapping[str, float] | None = None,
    seed: int | None = None,
    room: Room | None = None,
) -> Workload:
    """`data` is (X, y) or a table, and `network` graphs or matrices. Each replaces the file's.

    `steps` are those that a run began with, by label: tuned, or kept when it is resumed. Another
    `seed` changes all but which rows are held out, and a small network's graphs.
    """
    own_seed, rules = experiment.seed, build_rules(experiment)
    pairs = zip(experiment.algorithms, rules, strict=True)
    experiment = experiment.changed(
        {
            "seed": own_seed if seed is None else seed,
            "geometry": geometry_settings(experiment),
            "algorithms": [entry.changed(options_of(rule)) for entry, rule in pairs],
        }
    )
    geometry, used = build_geometry(experiment), fault_keys(experiment.network)
    own_schedule, inputs = own_graphs(experiment), inputs or Inputs()
    if network is None:
        given = inputs.latest(load_network, experiment.network)
    else:
        given = load_network(experiment.network, network)
    if data is not None:
        experiment = experiment.changed({f"data.{key}": None for key in NAMING_DATA})
    room, asked = room or Room(), experiment.network.learners
    room.require_for_weights(experiment, given.matrices[0].shape[0] if given else asked or 1)
    if asked and not given:
        room.require_for_graphs(experiment, asked)
    source = _build_source(experiment, geometry, given, data, inputs, own_seed)
    experiment = experiment.changed({**source.filled, "network.learners": source.problem.learners})
    room.require_for_batch(source.problem)
    geometry.feasible._require_fit(source.problem.features, source.problem.outputs)
    options = map(shared_options, experiment.algorithms, rules)
    is_private = any(each.privacy for each in options)
    metrics, measured = build_metrics(
        experiment.metrics, source, experiment.module_path, is_private
    )
    experiment = experiment.changed({"metrics": measured})
    start = build_start(experiment, source.problem, geometry)
    unsaved = {} if source.unsaved is None else {"data": source.unsaved}
    if given and network is not None:
        experiment = experiment.changed({f"network.{key}": None for key in NAMING_NETWORK})
        unsaved["network"] = stacked_arrays(given)
    elif not (given or own_schedule):
        experiment = experiment.changed({"network.graph": family_of(experiment.network)})
    settings, faults = experiment.network, build_faults(experiment, source.problem.learners)

    def wanted_modes(topology: Topology, t: int | None) -> ModesWanted | None:
        if faults or topology.contraction >= 1 or experiment.runtime.consensus == "routed":
            return None
        least, usual = (
            max(rule.steps(t or each, topology.contraction) for rule in rules)
            for each in (2, TYPICAL_ROUND)
        )
        itemsize = np.dtype(experiment.dtype).itemsize
        width = source.problem.features * source.problem.outputs
        mixes = 2 if t else 2 * TYPICAL_ROUND
        if not repays_modes(topology, usual, width, itemsize, mixes):
            return None
        return ModesWanted(least, usual, ROUNDING[itemsize])

    graph_seed = own_seed if keeps_its_graphs(experiment) else experiment.seed
    with blamed(f"The schedule {settings.schedule}"):
        schedule = build_schedule(settings, given, graph_seed, wanted_modes, own_schedule)
    curvature = source.problem.curvature()
    algorithms = configure_algorithms(
        experiment, rules, source.problem.features, curvature, geometry, schedule, steps or {}
    )
    parts = [geometry.feasible, geometry, own_schedule, *faults.parts, *metrics, *source.code]
    for algorithm in algorithms:
        check_pairing(algorithm, source.problem, geometry, schedule, faults)
        parts += [algorithm.rule, algorithm.compression.part, algorithm.schedule.shape]
    workload = Workload(
        experiment,
        source,
        curvature,
        geometry,
        schedule,
        faults,
        build_clocks(experiment, source.problem.learners),
        algorithms,
        metrics,
        start,
        [part for part in parts if not is_built_in(part)],
        unsaved,
        {"data": source.understood, "network": describe_network(settings, given, schedule, used)},
    )
    if any(rule._is_asynchronous for rule in rules):
        room.require_for_firings(workload.clocks)
    try_own_parts(workload)
    add_privacy(workload)
    return workload


def _build_source(
    experiment: Experiment,
    geometry: Geometry,
    network: GivenNetwork | None,
    data: Any,
    inputs: Inputs,
    split_seed: int,
) -> BuiltSource:
    context = Context(
        seed=experiment.seed,
        split_seed=split_seed,
        rounds=experiment.rounds,
        dtype=experiment.dtype,
        module_path=experiment.module_path,
        data=experiment.data,
        loss=experiment.loss,
        model=experiment.model,
        problem=experiment.problem,
        geometry=geometry,
        objective=experiment.metrics.objective,
        nodes=network.nodes if network else None,
        count_learners=partial(count_learners, experiment.network, network),
        inputs=inputs,
        given=data,
    )
    kind = source_kind({"data": dict(experiment.data), "problem": experiment.problem})
    return from_table(kind, experiment.data).build(context)


def keeps_its_graphs(experiment: Experiment) -> bool:
    """Small random graphs differ so much that one's best step can be unstable on the next."""
    network = experiment.network
    is_listed = network.graph in FIXED | CYCLES or network.path
    is_fixed = is_listed and network.schedule == "round-robin"
    return not is_fixed and (network.learners or 0) < LARGE_NETWORK


def own_graphs(experiment: Experiment) -> GraphSchedule | None:
    name, built_in = experiment.network.schedule, dict.fromkeys(SCHEDULES, type(None))
    schedule: GraphSchedule | None
    schedule = find_class(
        name, built_in, GraphSchedule, "network.schedule", experiment.module_path
    )()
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
