"""Placing a workload on the machines at hand, or refusing it with the setting that would work."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from raydomd.algorithms.configured import ConfiguredAlgorithm
from raydomd.base.errors import InputError, counted, duration, size_text
from raydomd.consensus.exchange import even_bounds
from raydomd.consensus.planner import TRIP_SECONDS
from raydomd.data.shards import LARGE_BYTES
from raydomd.engine.batch import Batch
from raydomd.engine.simulation import Simulation, watches_all
from raydomd.evaluation.regret_bound import RegretBound
from raydomd.evaluation.scope import Scope
from raydomd.experiment.dry_run import dry_run
from raydomd.experiment.workload import Workload
from raydomd.network.schedules import MadeEachRound
from raydomd.parts.own_code import is_built_in
from raydomd.planning.capacity import Capacity
from raydomd.planning.choose_scope import constraint_bytes, observer_seconds
from raydomd.planning.costs import (
    ACTOR_BYTES,
    ACTOR_START_SECONDS,
    KERNEL_BYTES,
    RAY_BYTES,
    Costs,
    Traffic,
)
from raydomd.planning.durations import run_seconds, scoring_cpus, usual_scope
from raydomd.planning.guarantees import bound_remarks, regret_bound, warn_of_unstable_steps

IN_PROCESS_SECONDS = 10.0  # a shorter run would spend most of its time starting actors
CLEAR_GAIN = 1.2
IN_PROCESS_BYTES = 2e9
AFFORDABLE_SECONDS = 60.0
MOST_ROUTED_STEPS = 100_000
MOST_ROUND_SECONDS = 600.0
HOPELESS_MIXING_SECONDS = 86_400.0


@dataclass(frozen=True)
class Plan:
    actors: int  # 0 runs in this process
    consensus: Literal["routed", "fused"]
    reason: str
    evaluation: Scope
    steps: dict[str, float | None]  # η by label, for the rules that have one
    remarks: list[str]
    sigma2: list[float | None]
    traffic: list[Traffic]
    memory: float
    state_bytes: int
    seconds: float  # an estimate, with evaluation and without start-up
    observer_seconds: float  # likewise, for evaluating one round
    on_worker: bool  # with no actors: whether "this process" is a study's worker
    scoring_cpus: int  # that score rounds for the observer, if it would hold the learners up

    @property
    def uses_ray(self) -> bool:
        return bool(self.actors) or self.on_worker

    def placement_line(self, learners: int) -> str:
        if self.actors == 0:
            where = "on one of the study's workers" if self.on_worker else "in this process"
        elif self.actors == learners:
            where = "on an actor each"
        else:
            where = f"on {counted(self.actors, 'actor')}"
        line = f"Placement: {counted(learners, 'learner')} {where}, with {self.consensus} "
        line += f"consensus, because {self.reason}."
        if self.scoring_cpus > 1:
            line += f" Up to {self.scoring_cpus} CPUs score the rounds."
        return line

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def make_plan(workload: Workload, capacity: Capacity, scope: Scope | None = None) -> Plan:
    """`scope` is that of the run being resumed, if any: its running sums depend on it."""
    costs, n = Costs(workload), workload.problem.learners
    scope = scope or usual_scope(costs)
    actors, routed, reason = _place(costs, capacity, scope)
    memory = _memory(costs, actors, routed)
    if watches_all(scope, workload.metrics, actors == n or workload.honest is not None):
        memory += 4 * len(workload.algorithms) * costs.decision_bytes()
    testing = constraint_bytes(costs, scope.decisions, scope.mode == "local")
    if memory <= capacity.memory < memory + testing and scope.decisions > 2:
        raise InputError(
            f"Testing {scope.decisions:,} decisions against every learner's constraints would need "
            f"about {size_text(testing)} of memory, and there is {size_text(capacity.memory)}. Set "
            'metrics.evaluation = "sampled", with a small metrics.sample.'
        )
    memory += testing
    _refuse_the_impossible(costs, capacity, actors, routed, memory)
    plan = Plan(
        actors,
        "routed" if routed else "fused",
        reason,
        scope,
        {},
        [],
        [topology.sigma2 for topology in workload.schedule.pool],
        costs.traffic,
        memory,
        costs.state_bytes,
        run_seconds(costs, scope, actors, routed, capacity),
        observer_seconds(costs, scope),
        not actors and capacity.has_workers,
        scoring_cpus(costs, scope, actors, routed, capacity),
    )
    return with_steps(plan, workload)


def with_steps(plan: Plan, workload: Workload) -> Plan:
    """The plan with what follows from this workload's steps. Nothing else depends on them."""
    if not workload.is_trial:
        warn_of_unstable_steps(workload)
    steps = {each.label: each.step if each.rule.has_step else None for each in workload.algorithms}
    remarks = bound_remarks(workload) if plan.evaluation.minimiser else []
    return replace(plan, steps=steps, remarks=remarks)


def batch_of(runs: list[tuple[Workload, Plan]], stacks_all: bool = False) -> Batch:
    inputs = [(id(run.problem), id(run.schedule)) for run, _ in runs]
    return Batch([_simulation(*each) for each in runs], [*map(inputs.index, inputs)], stacks_all)


def _simulation(workload: Workload, plan: Plan) -> Simulation:
    bounds = [regret_bound(workload, algorithm) for algorithm in workload.algorithms]
    return Simulation(
        seed=workload.experiment.seed,
        rounds=workload.experiment.rounds,
        horizon=workload.horizon,
        dtype=workload.experiment.dtype,
        geometry=workload.geometry,
        algorithms=workload.algorithms,
        regret_bounds=[bound if isinstance(bound, RegretBound) else None for bound in bounds],
        scope=plan.evaluation,
        in_study=workload.variant is not None or workload.is_trial,
        timing=workload.timing,
        clocks=workload.clocks,
        honest=workload.honest,
        followed=workload.followed,
        metrics=workload.metrics,
        faults=workload.faults,
        bounds=even_bounds(workload.problem.learners, max(plan.actors, 1)),
        routed=plan.consensus == "routed",
        relays_rows=_relays_rows(workload, plan),
        start=workload.start,
        most_neighbours=workload.most_neighbours,
        computing_takes_time=workload.computing_takes_time,
        graphs_repeat=not isinstance(workload.schedule, MadeEachRound),
        need_all_rows={
            each.label for each in workload.algorithms if _needs_all_rows(workload, each)
        },
    )


def _needs_all_rows(workload: Workload, algorithm: ConfiguredAlgorithm) -> bool:
    """A user's rule that reads `local.learners` may count on it being a range."""
    is_asked = workload.faults.has_absences and not is_built_in(algorithm.rule)
    return is_asked and dry_run(workload, algorithm).reads_learners


def _relays_rows(workload: Workload, plan: Plan) -> bool:
    stored, scope = workload.problem.stored, plan.evaluation
    if not (stored and stored.is_large and scope.batches):
        return False
    return stored.is_with_learners or (plan.uses_ray and not scope.static)


def _memory(costs: Costs, actors: int, routed: bool) -> float:
    each = ACTOR_BYTES + KERNEL_BYTES * costs.loads_kernels(routed)
    held = costs.held(actors) * costs.decision_bytes()
    return costs.array_bytes(routed) + held + (RAY_BYTES + actors * each if actors else 0)


def _place(costs: Costs, capacity: Capacity, scope: Scope) -> tuple[int, bool, str]:
    runtime, n = costs.workload.experiment.runtime, costs.problem.learners
    consensus, as_set = runtime.consensus, "the experiment says so"
    if costs.workload.is_imperfect and consensus != "routed":
        consensus, as_set = "routed", "an imperfect network's steps cannot be fused"

    def routed_seconds(actors: int) -> float:
        starting = actors * ACTOR_START_SECONDS / capacity.nodes
        return starting + run_seconds(costs, scope, actors, True, capacity)

    if runtime.actors != "auto":
        actors = n if runtime.actors == "per-learner" else min(runtime.actors, n)
        if consensus != "auto":
            return actors, consensus == "routed", as_set
        if costs.workload.is_trial:
            return actors, False, "this is a tuning trial"
        if actors <= 1:
            return actors, False, "there is no other actor to route messages to"
        seconds = routed_seconds(actors)
        why = f"routing every message takes about {duration(seconds)}"
        if seconds < AFFORDABLE_SECONDS:
            return actors, True, why
        return actors, False, why.replace("takes", "would take")

    routed, in_study = consensus == "routed", costs.workload.variant is not None
    here = run_seconds(costs, scope, 0, routed, capacity)
    wants_each = capacity.has_ray and not costs.workload.is_trial
    is_short = here < IN_PROCESS_SECONDS and costs.array_bytes(routed) < IN_PROCESS_BYTES
    is_short &= not (costs.problem.is_with_learners and costs.problem.stored_bytes() > LARGE_BYTES)
    if is_short and (capacity.has_workers or not wants_each):
        return 0, routed, f"the run takes only about {duration(here)}"
    if in_study:
        return 1, routed, "runs side by side use the machine better than one run on many actors"
    if not wants_each:
        why = f"the run takes about {duration(here)}, and few actors are quickest"
    elif consensus == "fused":
        why = "fused consensus is quickest on few actors"
    elif _memory(costs, n, True) > capacity.memory / 2:
        why = f"an actor each would need {size_text(_memory(costs, n, True))}"
    elif (seconds := routed_seconds(n)) >= AFFORDABLE_SECONDS:
        why = f"an actor each with routed messages would take about {duration(seconds)}"
    else:
        return n, True, f"that takes only about {duration(seconds)}"
    actors = _quickest(costs, capacity, scope, routed)
    if actors > 1:
        why = f"by the cost model, {actors} nodes are the quickest that it fits on"
    return actors, routed, why


def _quickest(costs: Costs, capacity: Capacity, scope: Scope, routed: bool) -> int:
    """How many nodes get an actor. More of them must gain clearly, since the model is rough."""
    most = min(capacity.nodes, costs.problem.learners)
    counts = sorted({most, *(1 << power for power in range(most.bit_length()))})
    room = 0.7 * capacity.memory / capacity.nodes
    best, *others = [k for k in counts if _memory(costs, k, routed) < k * room] or [most]
    least = run_seconds(costs, scope, best, routed, capacity)
    for count in others:
        seconds = run_seconds(costs, scope, count, routed, capacity)
        if CLEAR_GAIN * seconds + IN_PROCESS_SECONDS < least:
            best, least = count, seconds
    return best


def _refuse_the_impossible(
    costs: Costs, capacity: Capacity, actors: int, routed: bool, memory: float
) -> None:
    # Asking for CPUs that a cluster lacks is how its autoscaler is told to grow it.
    asked = costs.workload.experiment.runtime.cpus_per_actor
    may_grow = capacity.is_cluster and asked != "auto" and asked * actors > capacity.cpus
    if asked != "auto" and asked * actors > capacity.cpus and not capacity.is_cluster:
        raise InputError(
            f"{actors:,} learner actors of {asked:,} CPUs each do not fit into this machine's "
            f'{capacity.cpus:g}. Set runtime.cpus_per_actor = "auto", or run on a cluster.'
        )
    if memory > capacity.memory and not may_grow:
        if _memory(costs, min(actors, 1), False) < capacity.memory:
            fix = f'Set runtime.actors = {capacity.nodes} and runtime.consensus = "fused"'
            if costs.workload.experiment.metrics.evaluation == "exact":
                fix += ', and metrics.evaluation = "auto"'
        else:
            fix = "Use fewer learners, features or algorithms at a time, or a larger cluster"
            if costs.workload.itemsize == 8:
                fix += '; dtype = "float32" halves the arrays'
        raise InputError(
            f"This run would need about {size_text(memory)} of memory, with {actors:,} learner "
            f"actors of {size_text(ACTOR_BYTES)} each, and there is {size_text(capacity.memory)}. "
            f"{fix}."
        )
    steps = costs.most_steps_a_round
    calling = steps * actors * TRIP_SECONDS if actors > 1 else 0.0
    if routed and (steps > MOST_ROUTED_STEPS or calling > MOST_ROUND_SECONDS):
        fix = 'Set runtime.consensus = "fused", which applies the same steps at once'
        if costs.workload.is_imperfect:
            fix = "An imperfect network needs that, so set consensus_steps to a small number"
        raise InputError(
            f"This run would route up to {steps:,} consensus steps in a round, one after another. "
            f"{fix}."
        )
    if not routed and costs.fused_seconds / costs.rounds > HOPELESS_MIXING_SECONDS:
        raise InputError(
            f"Mixing {steps:,} times a round on this network would take about "
            f"{duration(costs.fused_seconds / costs.rounds)} a round. Set consensus_steps to a "
            "smaller number, or use a better connected graph."
        )
