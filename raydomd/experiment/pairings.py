"""Refusing an algorithm in a setting where it has no meaning."""

from raydomd.algorithms.algorithm import Need
from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.errors import PairingError, UnconstrainedError
from raydomd.faults.faults import Faults
from raydomd.geometry.entropy import Entropy, SignedEntropy
from raydomd.geometry.euclidean import Euclidean
from raydomd.geometry.geometry import Geometry
from raydomd.geometry.sets import Simplex
from raydomd.network.schedules import Schedule
from raydomd.problems.sequence import LossSequence


def _require_constraints(label: str, needs: set[Need], problem: LossSequence) -> None:
    has = "coupled-constraints" if problem.is_coupled else "local-constraints"
    for need in needs & {"local-constraints", "coupled-constraints"}:
        start = f"'{label}' needs {need.replace('-', ' ')}"
        if not problem.constraint_count:
            raise UnconstrainedError(
                f"{start}, and there are none. Give it a [problem] with both of the methods "
                "constraints(t, learners, x) and jacobian(t, learners, x)."
            )
        if has not in needs:
            raise UnconstrainedError(
                f"{start}, and this problem has {has.replace('-', ' ')}. Use "
                f"{'primal-dual' if problem.is_coupled else 'long-term-penalty'}."
            )


def check_pairing(
    algorithm: ConfiguredAlgorithm,
    problem: LossSequence,
    geometry: Geometry,
    schedule: Schedule,
    faults: Faults,
) -> None:
    pool, needs = schedule.pool, algorithm.rule.needs()
    _require_constraints(algorithm.label, needs, problem)
    rescales = isinstance(geometry, Entropy | SignedEntropy) or isinstance(
        geometry.feasible, Simplex
    )
    if rescales and len(problem.frozen):
        raise PairingError(
            "The model has frozen parameters, which the entropy map and the simplex would rescale "
            "with the others. Use the Euclidean map on another set, or unfreeze them."
        )
    sums = {topology.sums for topology in pool} - {"both"}
    instead = "push-sum" if "rows" not in sums else "a rule whose needs() allow such weights"
    lacking: dict[Need, tuple[bool, str]] = {
        "doubly-stochastic": (
            bool(sums),
            "doubly stochastic weights, or it would minimise a wrongly weighted loss, and here "
            f'only the {min(sums, default="")} sum to 1. Set network.weights = "sinkhorn", or use '
            f"{instead}",
        ),
        "column-stochastic": (
            "rows" in sums,
            'weights whose columns sum to 1, or mass is lost. Set network.weights = "out-degree"',
        ),
        "symmetric": (
            not all(topology.symmetric for topology in pool),
            "symmetric weights, since it relies on real eigenvalues. Use an undirected graph",
        ),
        "two-way": (
            "two-way" in needs and not all(topology.is_two_way for topology in pool),
            "links that go both ways. Use an undirected graph",
        ),
        "fixed-graph": (
            "fixed-graph" in needs and not schedule.is_fixed,
            "one fixed graph, since it remembers earlier rounds' mixing. Set network.pool = 1",
        ),
        "reliable-links": (
            bool(faults),
            "every message to arrive whole and on time, since its errors would add up. Take the "
            "faults out of [network], such as drop, sleep or delay",
        ),
        "exact-messages": (
            bool(algorithm.compression),
            'exact messages, since it would amplify their errors. Give it compressor = "none"',
        ),
        "euclidean": (
            not isinstance(geometry, Euclidean),
            "the Euclidean map, since it adds and subtracts decisions. "
            'Set geometry.mirror = "euclidean"',
        ),
        "positive-step": (not algorithm.step, "a step above 0, since it divides by it"),
        "atomic-swaps": (
            bool(faults.channel.delay or faults.channel.noise or faults.attackers),
            "messages that arrive at once and unchanged, or not at all, since a firing rewrites "
            "both learners in one instant. Take delay, noise and byzantine out of [network]",
        ),
    }
    for need, (is_lacking, reason) in lacking.items():
        if is_lacking and need in needs:
            raise PairingError(f"'{algorithm.label}' needs {reason}.")
    for topology in pool:  # raises if K has no value
        algorithm.rule.steps(2, topology.contraction)
