"""From the [geometry] and [[algorithms]] tables to the rules that compete."""

from collections.abc import Mapping

from raydomd.algorithms.algorithm import Algorithm, ConfiguredAlgorithm
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.base.errors import InputError
from raydomd.experiment.classes import find_class, with_options
from raydomd.experiment.settings import AlgorithmSettings, Experiment
from raydomd.geometry.entropy import Entropy, SignedEntropy
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.geometry import Geometry
from raydomd.geometry.sets import SETS
from raydomd.network.schedules import Schedule
from raydomd.network.spectrum import least_eigenvalue
from raydomd.network.topology import Topology
from raydomd.problems.problem import Curvature

MIRRORS: dict[str, type[Geometry]] = {"euclidean": Euclidean, "entropy": Entropy}


def build_geometry(experiment: Experiment) -> Geometry:
    settings = experiment.geometry
    kind = find_class(settings.mirror, MIRRORS, Geometry, "geometry.mirror", experiment)
    if kind is Entropy and settings.set != "simplex":
        if settings.set != "l1-ball":
            raise InputError(
                f'The entropy mirror is not defined on geometry.set = "{settings.set}". '
                'Use "simplex" or "l1-ball", or geometry.mirror = "euclidean".'
            )
        kind = SignedEntropy
    geometry: Geometry = kind(SETS[settings.set or "ball"](settings.radius))
    return geometry


def build_rules(experiment: Experiment) -> list[Algorithm]:
    rules = []
    for index, entry in enumerate(experiment.algorithms, 1):
        table = f"algorithms[{index}]"
        kind = find_class(entry.name, ALGORITHMS, Algorithm, f"{table}.name", experiment)
        rules.append(with_options(kind, entry.options, table, AlgorithmSettings.model_fields))
    return rules


def configure_algorithms(
    experiment: Experiment,
    rules: list[Algorithm],
    curvature: Curvature | None,
    geometry: Geometry,
    schedule: Schedule,
    known_steps: Mapping[str, float],
) -> list[ConfiguredAlgorithm]:
    algorithms, damping = [], None
    for entry, rule in zip(experiment.algorithms, rules, strict=True):
        step = known_steps.get(entry.label, entry.step)
        if isinstance(step, str):
            step = 0.0
            if curvature and curvature.smoothness:
                step = 1 / (curvature.convexity + geometry.smoothness(curvature))
            if rule.step_damping():
                damping = _damping(schedule) if damping is None else damping
                step *= damping ** rule.step_damping()
            if not step > 0:
                raise InputError(
                    f"No safe step is known for '{entry.label}': that needs a smooth loss on data "
                    "that is known in advance, and weights that are not periodic. Set its step to "
                    "a number."
                )
        algorithms.append(ConfiguredAlgorithm(entry.label, rule, step, entry.step_schedule))
    return algorithms


def _damping(schedule: Schedule) -> float:
    """(1 + least eigenvalue) / 2. One mixing step and one gradient step overshoot together."""
    return round((1 + min(map(_least_eigenvalue, schedule.pool[:20]))) / 2, 6)


def _least_eigenvalue(topology: Topology) -> float:
    """Of W's symmetric part."""
    if topology.least_eigenvalue is not None:
        return topology.least_eigenvalue
    return least_eigenvalue((topology.weights + topology.weights.T) / 2, 1e-3)
