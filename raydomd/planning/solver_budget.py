"""What the solver usually takes, and how many calls it may make where it takes far more."""

from raydomd.evaluation.comparators import window_length
from raydomd.geometry.sets import Simplex
from raydomd.parts.own_code import is_built_in
from raydomd.planning.costs import Costs
from raydomd.solver.minimise import newton_applies

# Evaluation that takes no longer than this in all counts as cheap, however short the run.
CHEAP_SECONDS = 20.0
LEEWAY = 2  # beyond that, the solver may make this many times the calls that were planned
OWN_PROJECTION_SECONDS = 2e-5  # a guess, for one point of a user's set


def solving_seconds(costs: Costs) -> float:
    """Of one round."""
    times, examples, together = _a_round(costs)
    return times * _usual_seconds(costs, examples, together)


def static_seconds(costs: Costs) -> float:
    """It is solved for in nine rounds of each power of ten, on all the rows seen by then."""
    return sum(times * _usual_seconds(costs, *sizes) for times, *sizes in _milestones(costs))


def call_seconds(costs: Costs) -> float:
    times, examples, together = _a_round(costs)
    return times * (_call_seconds(costs, examples, together) + _projection_seconds(costs))


def solver_budget(costs: Costs, spare_seconds: float) -> dict[str, int]:
    """As the fields of a `Scope`. `spare_seconds` is what evaluation may add to each round."""
    times, *sizes = _a_round(costs)
    usual = solving_seconds(costs) / (times * _call_seconds(costs, *sizes))
    static = [times * _call_seconds(costs, *sizes) for times, *sizes in _milestones(costs)]
    static_call = sum(static) / len(static)
    return {
        "spare_calls": int(CHEAP_SECONDS / call_seconds(costs)),
        "calls_a_round": round(LEEWAY * max(usual, spare_seconds / call_seconds(costs))),
        "static_calls": int((CHEAP_SECONDS + LEEWAY * static_seconds(costs)) / static_call),
    }


def _a_round(costs: Costs) -> tuple[int, int, int]:
    """How many losses it has, on how many examples each, and how many are solved at once."""
    problem, n = costs.problem, costs.problem.learners
    if costs.workload.is_personal and problem.in_chunks:  # a user's problem takes all in one call
        return n, problem.batch, window_length(problem, 1)
    return 1, n * problem.batch, window_length(problem, n)


def _milestones(costs: Costs) -> list[tuple[int, int, int]]:
    """Likewise for each best fixed decision."""
    problem, (times, examples, together) = costs.problem, _a_round(costs)
    every = (digit * 10**power for power in range(10) for digit in range(1, 10))
    rounds = [t for t in every if t <= costs.rounds]
    if problem.is_replayed:
        return [(t * times, examples, together) for t in rounds]
    return [(1, min(t * problem.learners * problem.batch, problem.stored_rows), 1) for t in rounds]


def _usual_seconds(costs: Costs, examples: int, together: int) -> float:
    problem, feasible = costs.problem, costs.workload.geometry.feasible
    newton = newton_applies(feasible, problem.l1)
    return problem.solving_seconds(examples, together, newton, isinstance(feasible, Simplex))


def _call_seconds(costs: Costs, examples: int, together: int) -> float:
    sums = isinstance(costs.workload.geometry.feasible, Simplex)
    return costs.problem.call_seconds(examples, together, sums)


def _projection_seconds(costs: Costs) -> float:
    return 0.0 if is_built_in(type(costs.workload.geometry.feasible)) else OWN_PROJECTION_SECONDS
