"""From algorithms.privacy to the noise that is added, and the line that says what it buys."""

import math
from dataclasses import replace

import numpy as np

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.algorithms.privacy import Privacy
from raydomd.base.errors import PairingError
from raydomd.consensus.timeline import Timeline
from raydomd.experiment.build_algorithms import shared_options
from raydomd.experiment.dry_run import dry_run
from raydomd.experiment.settings import PrivacySettings
from raydomd.experiment.workload import Workload
from raydomd.network.clocks import Clocks
from raydomd.network.schedules import MadeEachRound
from raydomd.parts.own_code import is_built_in

MOST_REPLAYED_FIRINGS = 5e7
FIRINGS_A_ROUND = 1000  # that replaying a round costs, however few it has
UNLIKELY = 1e-12
PROTECTED = {"stream": "each learner's whole stream", "example": "any one example"}
AGAINST = {
    "eavesdropper": "an eavesdropper on all messages who is not a learner",
    "learner": "any one curious learner who also hears all messages",
}


def add_privacy(workload: Workload) -> None:
    for which, settings in enumerate(privacy_settings(workload)):
        if settings:
            algorithm = workload.algorithms[which]
            _require_accountable(settings, algorithm, workload)
            privacy, line = _calibrated(settings, algorithm, workload)
            workload.algorithms[which] = replace(algorithm, filters=(privacy, *algorithm.filters))
            workload.understood[f"privacy of {algorithm.label}"] = line


def privacy_settings(workload: Workload) -> list[PrivacySettings | None]:
    pairs = zip(workload.experiment.algorithms, workload.algorithms, strict=True)
    return [shared_options(entry, algorithm.rule).privacy for entry, algorithm in pairs]


def protection(settings: PrivacySettings) -> str:
    whom = AGAINST[settings.against] if settings.link_noise else "everyone else"
    return f"{PROTECTED[settings.protects]} from {whom}, at δ = {settings.delta:g}"


def _require_accountable(
    settings: PrivacySettings, algorithm: ConfiguredAlgorithm, workload: Workload
) -> None:
    if algorithm.bandit:
        raise PairingError(
            f"algorithms.privacy acts on gradients alone, and '{algorithm.label}' asks for values "
            "of the loss. Leave out its feedback or its privacy."
        )
    schedule = workload.schedule
    lacking = {
        "both ends to add it in the same round, and these learners fire at different times": (
            algorithm.rule._is_asynchronous
        ),
        "all the graphs in advance, to find ε on the worst one": isinstance(
            schedule, MadeEachRound
        ),
        "links that go both ways": not all(topology.is_two_way for topology in schedule.pool),
    }
    for need in filter(lacking.get, lacking) if settings.link_noise else ():
        raise PairingError(
            f"The privacy.link_noise of '{algorithm.label}' needs {need}. Leave it out, or use a "
            "synchronous rule on undirected graphs that repeat."
        )


def _calibrated(
    settings: PrivacySettings, algorithm: ConfiguredAlgorithm, workload: Workload
) -> tuple[Privacy, str]:
    from raydomd.algorithms import accounting  # SciPy's solvers are slow to import

    stored, rounds = workload.problem.stored, workload.experiment.rounds
    a_pass = stored.sizes.min() / stored.batch if stored else math.inf
    draft = Privacy(settings.clip, 1.0, 0.0, settings.delta, settings.protects, 0.0, a_pass)
    use = dry_run(workload, replace(algorithm, filters=(draft,)))
    (first, each), in_all, in_a_round, is_counted = use.gradients, rounds, 1, True
    if use.fired_bytes:
        pause = workload.timing.step_seconds(use.fired_bytes)
        in_all, in_a_round, is_counted = _most_firings(workload.clocks, pause, rounds)
    counted = first + each * in_all if draft.protects == "stream" else max(first, each * in_a_round)
    size = float(draft.sensitivity(np.array(max(counted, 1)), np.array(rounds)))
    if workload.problem.shares_examples:
        precision, is_exact = accounting.precision_if_shared(workload.problem.learners), True
    else:
        precision, is_exact = accounting.precision_on(
            workload.schedule.pool, settings.link_noise, settings.against == "learner"
        )
    noise = settings.noise
    if noise is None:
        assert settings.epsilon
        noise = accounting.noise_for(settings.epsilon, settings.delta, size, precision)
    privacy = replace(
        draft, noise=noise, link_noise=settings.link_noise, precision=precision(noise)
    )
    spent = accounting.epsilon_of(np.array(size * privacy.precision**0.5), settings.delta)
    relation = "=" if is_exact and is_counted else "≤"
    proviso = (
        "" if is_built_in(type(algorithm.rule)) else ", if none takes more than rounds 1 and 2"
    )
    return privacy, (
        f"Privacy: '{algorithm.label}' adds noise of {noise:.6g} to gradients of at most "
        f"{settings.clip:g}, for ε {relation} {spent:.4g} after {rounds:,} rounds{proviso}."
    )


def _most_firings(clocks: Clocks, pause: float, rounds: int) -> tuple[int, int, bool]:
    """Of any learner, in the whole run and in one round. Are they counted, or only bounded?"""
    if rounds * (clocks.rates.sum() + FIRINGS_A_ROUND) > MOST_REPLAYED_FIRINGS:
        # Bernstein's bound on a Poisson count, which fails with the chance UNLIKELY.
        tail = math.log(clocks.learners * rounds / UNLIKELY) * clocks.is_random
        means = float(clocks.rates.max()) * np.array([rounds, 1])
        in_all, in_a_round = np.ceil(means + np.sqrt(2 * means * tail) + tail).tolist()
        return int(in_all), int(in_a_round), False
    timeline, in_all, in_a_round = Timeline(clocks, pause), 0, 0
    for firings in map(timeline.firings, range(1, rounds + 1)):
        in_all = int(firings.numbers.max(initial=in_all))
        in_a_round = int((firings.repeats + 1).max(initial=in_a_round))
    return in_all, in_a_round, True
