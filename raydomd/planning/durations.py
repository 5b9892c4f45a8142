"""How long a run takes at a placement, with its evaluation."""

from dataclasses import replace

from raydomd.base.threads import CHUNK_ELEMENTS
from raydomd.evaluation.scope import Scope
from raydomd.experiment.workload import Workload
from raydomd.planning.capacity import Capacity
from raydomd.planning.choose_scope import choose_scope, observer_seconds
from raydomd.planning.costs import FIXED_SECONDS, KERNEL_SECONDS, Costs
from raydomd.planning.solver_budget import static_seconds

SCORER_SECONDS = 2.0  # the least work that is worth a scorer's CPU
MOST_SCORING_CPUS = 256
# Scores that outgrow the cache take this much longer than `choose_scope` reckons. Its own estimate
# stays as it is, since the sample of `evaluation = "auto"` follows from it.
UNCACHED_SCORING = 2.0
SCORER_BYTES = 400e6  # with PyTorch, and without its data


def seconds_jointly(workload: Workload, capacity: Capacity, seeds: int, steps: float) -> float:
    """In one process, for so many seeds with so many variants of its steps each."""
    costs = Costs(workload)
    routed = workload.is_imperfect or workload.experiment.runtime.consensus == "routed"
    scope = usual_scope(costs)
    alone = run_seconds(costs, scope, 0, routed, capacity)
    if not plays_jointly(workload):
        return seeds * steps * alone
    scoring = _scoring_seconds(costs, scope) if scope.batches else 0.0
    a_run = FIXED_SECONDS + scoring + costs.local_seconds()
    if workload.faults or not all(each.is_stackable for each in workload.algorithms):
        a_run += costs.serial_seconds(routed) - KERNEL_SECONDS  # each has messages of its own
    return alone + (seeds * steps - 1) * a_run + (seeds - 1) * _solving_seconds(costs, scope)


def plays_jointly(workload: Workload) -> bool:
    """Whether its seeds and steps gain by being played as one batch."""
    return is_small(workload) and not (workload.problem.stored and workload.problem.stored.is_large)


def is_small(workload: Workload) -> bool:
    """Whether a round's calls cost more than its arithmetic."""
    return 4 * workload.problem.learners * workload.problem.elements_per_learner <= CHUNK_ELEMENTS


def usual_scope(costs: Costs) -> Scope:
    """It is sized to the run on one CPU, so that neither placement nor the machine changes it."""
    return choose_scope(costs, costs.seconds(1, costs.workload.is_imperfect, cpus=1))


def run_seconds(costs: Costs, scope: Scope, actors: int, routed: bool, capacity: Capacity) -> float:
    learning = _learning_seconds(costs, actors, routed, capacity)
    scoring = _scoring_seconds(costs, scope)
    observing = scoring + _solving_seconds(costs, scope) + static_seconds(costs) * scope.static
    if scorers := _scorers(costs, scope, actors, capacity, learning):
        shared = (learning + observing) / capacity.cpus
        return FIXED_SECONDS + max(learning, scoring / scorers, observing - scoring, shared)
    is_beside = actors and capacity.cpus > 2
    return FIXED_SECONDS + (max(learning, observing) if is_beside else learning + observing)


def _learning_seconds(costs: Costs, actors: int, routed: bool, capacity: Capacity) -> float:
    blocks, asked = max(actors, 1), costs.workload.experiment.runtime.cpus_per_actor
    nodes = min(blocks, capacity.nodes)
    cpus = capacity.cpus * nodes / capacity.nodes
    cpus = max(1, cpus if asked == "auto" else min(cpus, asked * blocks))
    further = costs.memory_seconds() + costs.further_gradient_seconds()
    return costs.seconds(blocks, routed, cpus, nodes) + further / cpus


def _scoring_seconds(costs: Costs, scope: Scope) -> float:
    scores = scope.decisions * scope.batches * costs.problem.score_elements
    factor = UNCACHED_SCORING if scores > 16 * CHUNK_ELEMENTS else 1
    return factor * costs.rounds * observer_seconds(costs, replace(scope, minimiser=False))


def _solving_seconds(costs: Costs, scope: Scope) -> float:
    without = observer_seconds(costs, replace(scope, minimiser=False))
    return costs.rounds * (observer_seconds(costs, scope) - without)


def scoring_cpus(costs: Costs, scope: Scope, actors: int, routed: bool, capacity: Capacity) -> int:
    """Enough that scoring keeps up with the learners. Each must repay an actor's start."""
    learning = _learning_seconds(costs, actors, routed, capacity)
    return _scorers(costs, scope, actors, capacity, learning)


def _scorers(costs: Costs, scope: Scope, actors: int, capacity: Capacity, learning: float) -> int:
    scoring, cpus = _scoring_seconds(costs, scope), capacity.cpus
    if not (actors and cpus > 1 and scope.decisions and scoring > max(learning, SCORER_SECONDS)):
        return 0
    problem = costs.problem
    processes = capacity.memory / 4 / (SCORER_BYTES + problem.stored_bytes())
    cpus = min(cpus, processes * (cpus / capacity.nodes if problem.in_chunks else 1))
    return int(min(cpus, MOST_SCORING_CPUS, 1 + scoring / max(learning, SCORER_SECONDS)))
