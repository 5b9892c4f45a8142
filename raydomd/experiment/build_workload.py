"""From an experiment to its workload: every input is read, and every part is made and tried."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from raydomd.consensus.planner import ROUNDING, repays_modes
from raydomd.experiment.build_algorithms import (
    build_rules,
    configure_algorithms,
    settled_keys,
    shared_options,
)
from raydomd.experiment.build_faults import build_clocks, build_faults, fault_keys
from raydomd.experiment.build_geometry import build_geometry, geometry_settings
from raydomd.experiment.build_metrics import build_metrics
from raydomd.experiment.build_privacy import add_privacy
from raydomd.experiment.build_start import build_start
from raydomd.experiment.pairings import check_pairing
from raydomd.experiment.settings import Experiment
from raydomd.experiment.sizes import Room
from raydomd.experiment.tried_parts import try_own_parts
from raydomd.experiment.workload import NAMING_DATA, NAMING_NETWORK, Workload, keeps_its_graphs
from raydomd.geometry.geometry import Geometry
from raydomd.network.build import (
    SCHEDULES,
    GraphSchedule,
    build_schedule,
    count_learners,
    family_of,
    load_network,
)
from raydomd.network.given import GivenNetwork
from raydomd.network.matrix_files import stacked_arrays
from raydomd.network.slow_modes import ModesWanted
from raydomd.network.topology import Topology
from raydomd.network.understood import describe_network
from raydomd.parts.classes import find_class
from raydomd.parts.own_code import blamed, is_built_in
from raydomd.parts.tables import from_table
from raydomd.sources.catalogue import source_kind
from raydomd.sources.inputs import Inputs
from raydomd.sources.source import BuiltSource, Context

# K of this round stands for the whole run, so that extending a run changes no earlier choice.
TYPICAL_ROUND = 100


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
            "algorithms": [entry.changed(settled_keys(rule)) for entry, rule in pairs],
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
    parts.append(faults.attackers and faults.attackers.attack)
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
        experiment.rounds,
    )
    if any(rule._is_asynchronous for rule in rules):
        room.require_for_firings(workload.clocks)
    tried = "tried", experiment.model_dump_json(exclude={"seed"})
    inputs.once(tried, lambda: try_own_parts(workload))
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


def own_graphs(experiment: Experiment) -> GraphSchedule | None:
    name, built_in = experiment.network.schedule, dict.fromkeys(SCHEDULES, type(None))
    schedule: GraphSchedule | None
    schedule = find_class(
        name, built_in, GraphSchedule, "network.schedule", experiment.module_path
    )()
    return schedule
