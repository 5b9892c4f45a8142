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
from raydomd.network.mixing_facts import MixingFacts
from raydomd.network.schedules import Schedule
from raydomd.problems.sequence import Curvature

MIRRORS: dict[str, type[Geometry]] = {"euclidean": Euclidean, "entropy": Entropy}
USUAL_STEP = 0.1
LEAST_SHARE = 1e-8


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
    algorithms, network = [], MixingFacts(schedule)
    smooth = 0.0
    if curvature and curvature.smoothness:
        smooth = 1 / (curvature.convexity + geometry.smoothness(curvature))
    for entry, rule in zip(experiment.algorithms, rules, strict=True):
        step = known_steps.get(entry.label, entry.step)
        if step == "tune":  # where the search starts
            step = smooth or USUAL_STEP
        elif isinstance(step, str):
            step = smooth * _safe_share(entry.label, rule, network, bool(smooth))
        algorithms.append(ConfiguredAlgorithm(entry.label, rule, step, entry.step_schedule))
    return algorithms


def _safe_share(label: str, rule: Algorithm, network: MixingFacts, is_smooth: bool) -> float:
    share, why = 0.0, "that needs a smooth loss on data that is known in advance"
    if is_smooth:
        share = rule.step_ceiling(network)
        if rule.step_damping():  # one mixing step and one gradient step overshoot together
            share = min(share, round((1 + network.least_eigenvalue) / 2, 6) ** rule.step_damping())
        why = "on this network it can be unstable at any step that is large enough to learn"
    if not share > LEAST_SHARE:
        raise InputError(
            f"No safe step is known for '{label}': {why}. Set its step to \"tune\", or to a number."
        )
    return share
