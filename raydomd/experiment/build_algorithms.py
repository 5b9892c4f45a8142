"""From the [[algorithms]] tables to the rules that compete."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from pydantic import ValidationError

from raydomd.algorithms.algorithm import Algorithm
from raydomd.algorithms.bandit import Bandit
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.algorithms.configured import ConfiguredAlgorithm, on_set
from raydomd.algorithms.feedback_delay import FeedbackDelay
from raydomd.algorithms.step_schedule import SCHEDULES, StepSchedule
from raydomd.base.errors import InputError, PairingError, brief, suggestion
from raydomd.experiment.settings import (
    AlgorithmSettings,
    Experiment,
    PrivacySettings,
    SharedOptions,
)
from raydomd.faults.catalogue import COMPRESSORS, UsualCompressor
from raydomd.faults.compressor import Compression, Compressor
from raydomd.geometry.geometry import Geometry
from raydomd.network.mixing_facts import MixingFacts
from raydomd.network.schedules import Schedule
from raydomd.parts.classes import build_part, find_class, with_options
from raydomd.parts.explain import explain
from raydomd.parts.options import options_of
from raydomd.parts.own_code import blamed, import_class
from raydomd.parts.tables import from_table
from raydomd.problems.sequence import Curvature

USUAL_STEP = 0.1
LEAST_SHARE = 1e-8
MOST_TRIED_ROUNDS = 1000


def build_rules(experiment: Experiment) -> list[Algorithm]:
    rules = []
    for index, entry in enumerate(experiment.algorithms, 1):
        table = f"algorithms[{index}]"
        kind = find_class(
            entry.name, ALGORITHMS, Algorithm, f"{table}.name", experiment.module_path
        )
        common = _shared_keys(kind)
        own = {key: value for key, value in entry.options.items() if key not in common}
        rule = with_options(kind, own, table, [*AlgorithmSettings.model_fields, *common])
        rules.append(rule._for_horizon(experiment.rounds))
    return rules


def settled_keys(rule: Algorithm) -> dict[str, Any]:
    """All its options. A step that is given to all algorithms is nothing to one without a step."""
    return options_of(rule) | ({} if rule.has_step else {"step": "auto"})


def _shared_keys(kind: type[Algorithm]) -> set[str]:
    return SharedOptions.model_fields.keys() - {field.name for field in fields(kind)}


def shared_options(entry: AlgorithmSettings, rule: Algorithm) -> SharedOptions:
    given = {key: entry.options[key] for key in _shared_keys(type(rule)) if key in entry.options}
    try:
        return SharedOptions(**given)
    except ValidationError as error:
        raise InputError(explain(error, "algorithms.", _nearest_option)) from None


def _nearest_option(key: str) -> str:
    return suggestion(key.rpartition(".")[2], PrivacySettings.model_fields)


def step_schedule(
    entry: AlgorithmSettings, experiment: Experiment, warmup: int = 0
) -> StepSchedule:
    name, key, rounds = entry.step_schedule, "algorithms.step_schedule", experiment.rounds
    if name in SCHEDULES:
        return StepSchedule(name, warmup, rounds)
    if ":" not in name:
        raise InputError(
            f"{key} is '{name}', which is not known. {suggestion(name, SCHEDULES)} Name your own "
            "as module:function."
        )
    function: Any = import_class(name, experiment.module_path, key)
    for t in some_rounds(rounds):
        with blamed(f"Calling {name}({t}, {rounds}), which {key} names,"):
            factor = function(t, rounds)
        number = np.asarray(factor)
        if number.shape or number.dtype.kind not in "biuf" or not 0 <= number < math.inf:
            raise InputError(
                f"{key} gives {brief(repr(factor))} for round {t:,}. Make it one number, 0 or "
                "more, which the step is multiplied by."
            )
    return StepSchedule(function, warmup, rounds)


def require_same_schedules(before: Experiment, after: Experiment) -> None:
    """An extended run must be the run that it would have been, had it been asked for whole."""
    for entry in before.algorithms if after.rounds != before.rounds else ():
        privacy = entry.options.get("privacy")
        if isinstance(privacy, dict) and {"clip", "epsilon"} <= privacy.keys():
            raise InputError(
                f"The noise of '{entry.label}' spends its privacy.epsilon in {before.rounds:,} "
                "rounds, so more rounds would overspend it. Start a new run. One that gives "
                "privacy.noise can be extended."
            )
        old, new = (step_schedule(entry, each) for each in (before, after))
        if any(old.at(1.0, t) != new.at(1.0, t) for t in some_rounds(before.rounds)):
            raise InputError(
                f"The step_schedule of '{entry.label}' depends on the number of rounds, so with "
                f"{after.rounds:,} the first {before.rounds:,} would have had other steps. Start "
                "a new run. A function that ignores its second argument can be extended."
            )


def some_rounds(rounds: int) -> list[int]:
    """All of a short run's, and an even spread of a long one's."""
    spread = np.linspace(1, rounds, min(rounds, MOST_TRIED_ROUNDS))
    return [round(t) for t in spread.tolist()]


def _compression(
    options: SharedOptions, label: str, rule: Algorithm, experiment: Experiment
) -> Compression:
    if options.compressor is None:
        return Compression(from_table(UsualCompressor, experiment.network).compressor())
    key, folder = "algorithms.compressor", experiment.module_path
    compression = Compression(build_part(options.compressor, COMPRESSORS, Compressor, key, folder))
    if compression and rule.centralised:
        warnings.warn(
            f"{key} has no effect on '{label}', which averages exactly through a server.",
            stacklevel=1,
        )
    return compression


def _bandit(settings: SharedOptions) -> Bandit | None:
    if settings.feedback == "gradient":
        if settings.model_fields_set & {"feedback", "exploration"} == {"exploration"}:
            raise InputError('exploration belongs to bandit feedback. Set feedback = "two-point".')
        return None
    return Bandit(1 if settings.feedback == "one-point" else 2, settings.exploration)


def _explorable(
    label: str, bandit: Bandit | None, geometry: Geometry, features: int
) -> Geometry | None:
    """On a set that leaves a bandit room to explore."""
    if not bandit:
        return None
    if (delta := bandit.exploration) >= (inner := geometry.feasible.inner_radius(features)):
        fix = "No margin is known for this set, so use a ball"
        raise PairingError(
            f"'{label}' asks for the loss within exploration = {delta:g} of its decision, "
            f"which would leave the set. {f'Lower it below {inner:.3g}' if inner else fix}."
        )
    return on_set(geometry, geometry.feasible.shrunk(delta, features))


def _feedback_delays(options: SharedOptions, label: str, rule: Algorithm) -> list[FeedbackDelay]:
    delay = options.feedback_delay
    least, most = delay if isinstance(delay, list) else (delay, delay)
    if least > most:
        raise InputError(f"algorithms.feedback_delay is {delay}. Write it as [least, most].")
    if most and rule._is_asynchronous:
        raise PairingError(
            f"feedback_delay counts rounds, and '{label}' fires by its own clock, with gradients "
            "that are already as old as its last firing. Leave it out."
        )
    return [FeedbackDelay(least, most)] if most else []


def configure_algorithms(
    experiment: Experiment,
    rules: list[Algorithm],
    features: int,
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
        step, options = known_steps.get(entry.label, entry.step), shared_options(entry, rule)
        bandit = _bandit(options)
        own_set = _explorable(entry.label, bandit, geometry, features)
        delays = _feedback_delays(options, entry.label, rule)
        if not rule.has_step:
            step = 1.0
        elif step == "tune":  # where the search starts
            step = smooth or USUAL_STEP
        elif isinstance(step, str):
            is_known = bool(smooth) and not (bandit or delays)
            step = smooth * _safe_share(entry.label, rule, network, is_known)
        changes = step_schedule(entry, experiment, options.warmup)
        compression = _compression(options, entry.label, rule, experiment)
        algorithms.append(
            ConfiguredAlgorithm(
                entry.label, rule, step, changes, bandit, compression, (*delays,), own_set
            )
        )
    return algorithms


def _safe_share(label: str, rule: Algorithm, network: MixingFacts, is_smooth: bool) -> float:
    share, why = 0.0, "that needs exact and timely gradients, and a loss of known curvature"
    if is_smooth:
        share = rule.step_ceiling(network)
        if rule.step_damping():  # one mixing step and one gradient step overshoot together
            share = min(share, round((1 + network.least_eigenvalue) / 2, 6) ** rule.step_damping())
        why = "on this network it can be unstable at any step that is large enough to learn"
        why = rule._lacks_safe_step or why
    if not share > LEAST_SHARE:
        raise InputError(
            f"No safe step is known for '{label}': {why}. Set its step to \"tune\", or to a number."
        )
    return share
