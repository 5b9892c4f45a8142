"""Refusing an algorithm in a setting where it has no meaning."""

import math

from raydomd.algorithms.algorithm import ConfiguredAlgorithm, Need
from raydomd.base.errors import InputError, PairingError
from raydomd.consensus.byzantine import Byzantine
from raydomd.consensus.compression import Compression
from raydomd.consensus.faults import Faults, Outage
from raydomd.consensus.timing import Timing
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.geometry import Geometry
from raydomd.network.schedules import Schedule
from raydomd.network.settings import NetworkSettings


def build_faults(settings: NetworkSettings) -> Faults:
    if settings.burst and not settings.drop:
        raise InputError("network.burst says how long losses last. Set network.drop as well.")
    if settings.away > 1 and not settings.sleep:
        raise InputError("network.away says how long learners sleep. Set network.sleep as well.")
    if (settings.attack, settings.attack_size) != (
        Byzantine.attack,
        Byzantine.size,
    ) and "byzantine" not in settings.model_fields_set:
        raise InputError("network.attack is made by Byzantine learners. Set network.byzantine too.")
    return Faults(
        drop=0.0 if settings.burst else settings.drop,
        bursts=Outage("burst", settings.drop if settings.burst else 0.0, settings.burst or 1),
        failures=Outage("link", settings.link_failure),
        sleep=Outage("sleep", settings.sleep, settings.away),
        delay=settings.delay,
        noise=settings.noise,
        compression=Compression(settings.top_k, settings.bits),
        byzantine=Byzantine(settings.byzantine, settings.attack, settings.attack_size),
    )


def build_timing(settings: NetworkSettings) -> Timing | None:
    if settings.latency is None and settings.bandwidth is None:
        return None
    return Timing(settings.latency or 0.0, settings.bandwidth or math.inf)


def require_mixable(schedule: Schedule, faults: Faults) -> None:
    if faults and any(topology.sigma2 is None for topology in schedule.pool):
        raise PairingError(
            "Mixing on an imperfect network needs doubly stochastic weights: where only the "
            "columns sum to 1, a lost message loses mass that nothing restores. Set "
            'network.weights = "sinkhorn", or use robust-push-sum.'
        )


def require_deliverable(schedule: Schedule, faults: Faults) -> None:
    if faults.delay and not schedule.is_fixed:
        raise PairingError(
            "With network.delay, an algorithm that exchanges messages needs one fixed graph: a "
            "late message's link might be gone. Set network.pool = 1."
        )


def check_pairings(
    algorithms: list[ConfiguredAlgorithm], geometry: Geometry, schedule: Schedule, faults: Faults
) -> None:
    one_way = any(topology.sigma2 is None for topology in schedule.pool)
    lacking: dict[Need, tuple[bool, str]] = {
        "doubly-stochastic": (
            one_way,
            "doubly stochastic weights, or it would minimise a wrongly weighted loss. Set "
            'network.weights = "sinkhorn", or use push-sum',
        ),
        "symmetric": (
            not all(topology.symmetric for topology in schedule.pool),
            "symmetric weights, since it relies on real eigenvalues. Use an undirected graph",
        ),
        "two-way": (
            any("two-way" in each.rule.needs() for each in algorithms)
            and not all(topology.is_two_way for topology in schedule.pool),
            "links that go both ways. Use an undirected graph",
        ),
        "fixed-graph": (
            not schedule.is_fixed,
            "one fixed graph, since it remembers earlier rounds' mixing. Set network.pool = 1",
        ),
        "reliable-links": (
            faults.unreliable,
            "every message to arrive whole and on time, since its errors would add up. Take out "
            "network.drop, link_failure, sleep, delay, noise and byzantine",
        ),
        "exact-messages": (
            faults.compressing,
            "exact messages, since it would amplify their errors. Take out network.bits and top_k",
        ),
        "euclidean": (
            not isinstance(geometry, Euclidean),
            "the Euclidean map, since it adds and subtracts decisions. "
            'Set geometry.mirror = "euclidean"',
        ),
    }
    for algorithm in algorithms:
        for need, (is_lacking, reason) in lacking.items():
            if is_lacking and need in algorithm.rule.needs():
                raise PairingError(f"'{algorithm.label}' needs {reason}.")
        for topology in schedule.pool:  # raises if K has no value
            algorithm.rule.steps(2, topology.contraction)
