"""Long-term constraints: the comparator against CVXPY, the violations, and the two rules."""

import math
import tracemalloc
from collections import Counter
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from convex import RADIUS, constraints, solve
from helpers import assert_close_metrics, assert_same_bits, changed, column, trial_of, workload_of

import raydomd
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan
from raydomd.problems.resource_allocation import ResourceAllocation
from raydomd.report.finding import finding

N, ROUNDS = 4, 3


@dataclass(frozen=True)
class Mixed(raydomd.Problem):
    """Quadratic losses, with a plane and a ball that differ by learner and round."""

    coupled: bool = False
    units: float = 1.0
    dimension, convexity = 3, 1.0

    def parts(self, t, learners):
        targets, normals, centres = self.normal("all", t, learners, 3, 3).swapaxes(0, 1)
        return 1 + targets, 1 + 0.3 * normals, 0.1 * centres

    def value(self, t, learners, x):
        return 0.5 * np.square(x - self.parts(t, learners)[0]).sum(axis=1)

    def gradient(self, t, learners, x):
        return x - self.parts(t, learners)[0]

    def constraints(self, t, learners, x):
        _, normals, centres = self.parts(t, learners)
        ball = np.square(x - centres).sum(axis=1) - 0.8
        return np.column_stack([self.units * (np.vecdot(normals, x) - 1.1), ball])

    def jacobian(self, t, learners, x):
        _, normals, centres = self.parts(t, learners)
        return np.stack([self.units * normals, 2 * (x - centres)], axis=1)


def mixed(kind="shared", feasible="ball", **keys):
    experiment = {
        "rounds": ROUNDS,
        "problem": {"name": Mixed, "coupled": kind == "coupled"},
        "geometry": {"set": feasible, "radius": RADIUS},
        "network": {"learners": N, "graph": "ring"},
        "metrics": {
            "evaluation": "exact",
            "objective": "shared" if kind == "shared" else "personal",
        },
        "runtime": {"actors": 0},
        "algorithms": [{"name": "domd", "step": 0.3}],
    }
    return changed(experiment, **keys)


def least_by_cvxpy(problem, rounds, kind, feasible):
    variable = cp.Variable((3, 1 if kind == "shared" else N))
    x, loss, limits = cp.hstack([variable] * (N // variable.shape[1])).T, 0, []
    for t in rounds:
        targets, normals, centres = problem.parts(t, np.arange(N))
        loss += cp.sum_squares(x - targets) / (2 * N)
        for own in (cp.sum(cp.multiply(normals, x), 1) - 1.1, cp.sum((x - centres) ** 2, 1) - 0.8):
            limits.append((cp.sum(own) if kind == "coupled" else own) <= 0)
    return solve(loss, limits + constraints(feasible, variable))


@pytest.mark.parametrize(
    ("kind", "feasible", "units"),
    [
        ("shared", "ball", 1.0),
        ("shared", "simplex", 1.0),
        ("shared", "none", 1e-4),
        ("personal", "box", 1e4),
        ("coupled", "ball", 1e-4),
        ("coupled", "none", 1.0),
    ],
)
def test_both_comparators_against_cvxpy(kind, feasible, units):
    experiment = mixed(kind, feasible, problem__units=units, metrics__static_regret=True)
    metrics, problem = trial_of(experiment).metrics, workload_of(experiment).problem.problem
    least = [least_by_cvxpy(problem, [t], kind, feasible) for t in range(1, ROUNDS + 1)]
    np.testing.assert_allclose(column(metrics, "optimal_loss"), least, atol=1e-6)
    assert column(metrics, "optimality_gap").max() < 1e-6
    fixed = least_by_cvxpy(problem, range(1, ROUNDS + 1), kind, feasible)
    expected = column(metrics, "loss").sum() - fixed
    assert column(metrics, "static_regret")[-1] == pytest.approx(expected, abs=1e-5)
    assert (column(metrics, "penalised_loss") >= column(metrics, "optimal_loss") - 1e-7).all()


@pytest.mark.parametrize(
    ("kind", "evaluation"),
    [("shared", "exact"), ("shared", "local"), ("personal", "local"), ("coupled", "local")],
)
def test_violations_by_their_definitions_at_any_placement(kind, evaluation):
    keys = {"metrics__follow": [*range(N)], "metrics__evaluation": evaluation, "rounds": 8}
    experiment = mixed(kind, "none", **keys)
    metrics, problem = trial_of(experiment).metrics, workload_of(experiment).problem.problem
    x = np.array([metrics[f"weights_of_{i}"].to_pylist() for i in range(N)]).swapaxes(0, 1)
    deciders, owners = np.indices((N, N)).reshape(2, -1)
    if (kind, evaluation) != ("shared", "exact"):
        deciders = owners = np.arange(N)
    c = np.array([problem.constraints(t + 1, owners, x[t, deciders]) for t in range(8)])
    c = c.sum(axis=1, keepdims=True) if kind == "coupled" else c
    hard, net = c.clip(0).cumsum(axis=0), c.cumsum(axis=0).clip(0)
    for name, values in (("hard_violation", hard), ("net_violation", net)):
        np.testing.assert_allclose(column(metrics, name), values.sum(axis=2).mean(axis=1), 1e-12)
    assert 0 < column(metrics, "net_violation")[-1] < column(metrics, "hard_violation")[-1]
    numbers = [each.name for each in metrics.schema if not each.type.num_fields]
    assert_close_metrics(trial_of(experiment, blocks=3, pause=3).metrics, metrics.select(numbers))


@dataclass(frozen=True)
class Wall(raydomd.Problem):
    """½(x − 2)² with x ≤ 1. In round `closed`, it also needs x ≥ 1.5."""

    closed: int = 0
    slope: float = 1.0
    dimension = 1

    def value(self, t, learners, x):
        return 0.5 * (x[:, 0] - 2) ** 2

    def gradient(self, t, learners, x):
        return x - 2

    def constraints(self, t, learners, x):
        return np.hstack([x - 1, (1.5 if t == self.closed else -5) - x])

    def jacobian(self, t, learners, x):
        return np.tile([[1.0], [-self.slope]], (len(x), 1, 1))


WALL = {
    "rounds": 100,
    "problem": {"name": Wall},
    "network": {"learners": 3, "graph": "ring"},
    "algorithms": [{"name": "long-term-penalty", "step": 0.05}, {"name": "domd", "step": 0.5}],
}


def test_the_penalty_rests_where_it_should_and_negative_regret_wins_nothing():
    run = raydomd.run(WALL, quiet=True)
    assert run.decisions["long-term-penalty"].ravel() == pytest.approx([12 / 11] * 3)
    assert column(run.metrics, "optimal_loss") == pytest.approx(np.full(200, 0.5), abs=1e-7)
    first, second = run.summary.to_pylist()
    assert second["regret"] < min(0, first["regret"]) and first["name"] == "long-term-penalty"
    assert f"{second['hard_violation']:.4g}, {second['net_violation']:.4g} for domd" in finding(
        run._contents().series
    )
    assert "violation" in run.plot("regret").get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize("rank_by", [None, "regret"])
def test_tuning_does_not_reward_breaking_them(rank_by):
    """Every larger step has less loss, as it runs through the wall sooner."""
    keys = {"algorithms": [{"name": "domd", "step": "tune"}], "metrics.rank_by": rank_by}
    step = raydomd.run(WALL, overrides=keys, quiet=True).record["plan"]["steps"]["domd"]
    steps, t = np.geomspace(1e-3, 1, 400), np.arange(100)[:, None]
    x = 2 - 2 * (1 - steps) ** t
    best = steps[(0.5 * (x - 2) ** 2 + 2 * (x - 1).clip(0)).mean(axis=0).argmin()]
    assert step == pytest.approx(best, 0.15)


@pytest.mark.parametrize("feasible", ["ball", "box"])
def test_regret_is_null_from_the_round_that_has_no_comparator(feasible):
    keys = {
        "rounds": 6,
        "problem.closed": 4,
        "metrics.static_regret": True,
        "geometry.set": feasible,
    }
    run = raydomd.run(WALL, overrides=keys, quiet=True)
    for name in ("regret", "worst_regret", "static_regret", "path_length"):
        assert [*np.isnan(column(run.metrics, name, "domd"))] == [False] * 3 + [True] * 3
    assert run.metrics["regret"].null_count == 6 and run.metrics["optimal_loss"].null_count == 2
    assert run.summary["regret"].null_count == 2 and not run.summary["hard_violation"].null_count
    assert "constraints of round 4, so regret has no comparator" in run.record["cautions"][0]


@pytest.mark.parametrize("given", [1.0, 2.0])
def test_a_problems_own_minimiser_is_checked(given):
    class Knows(Wall):
        def minimiser(self, t):
            return np.array([given])

    run = raydomd.run(WALL, overrides={"rounds": 3, "problem.name": Knows}, quiet=True)
    assert column(run.metrics, "optimal_loss") == pytest.approx([0.5] * 6, abs=1e-7)
    assert bool(run.record["cautions"]) == (given == 2)


def test_rounds_that_are_alike_are_solved_once(monkeypatch):
    asked, gradient = Counter(), ResourceAllocation.gradient
    monkeypatch.setattr(
        ResourceAllocation, "gradient", lambda *given: asked.update([given[1]]) or gradient(*given)
    )
    keys = {
        "problem": {"name": "resource-allocation"},
        "algorithms": [{"name": "alone", "step": 0.1}],
    }
    trial_of(WALL | keys | {"rounds": 5})
    assert asked[5] <= 3 < asked[1]


def test_primal_dual_against_the_trial_of_its_problem():
    entry = {"name": "primal-dual", "step": 1.0, "step_schedule": "inverse-sqrt"}
    experiment = {
        "rounds": 10_000,
        "problem": {"name": "resource-allocation"},
        "network": {"learners": 5, "graph": "ring"},
        "metrics": {"evaluation": "local"},
        "algorithms": [entry, entry | {"label": "undamped", "damping": 0.0}],
    }
    found = trial_of(experiment)
    for label, cost, violation in (("undamped", 0.6488, 43.6), ("primal-dual", 0.5233, 1399)):
        assert 5 * found.column("local_loss", label)[-1] == pytest.approx(cost, abs=1e-4)
        assert found.column("net_violation", label)[-1] == pytest.approx(violation, 2e-3)
    assert found.states["undamped"]["q"].mean() == pytest.approx(math.e**0.5, abs=0.02)
    short = trial_of(changed(experiment, rounds=3, metrics={})).metrics
    assert 5 * column(short, "optimal_loss") == pytest.approx([math.e**0.5 - 1] * 6, abs=1e-7)


@pytest.mark.parametrize("name", ["long-term-penalty", "primal-dual"])
def test_seeds_and_steps_as_rows_equal_single_runs(name):
    experiment = mixed("coupled" if name == "primal-dual" else "shared", algorithms__name=name)
    study = raydomd.run(experiment | {"seeds": [0, 1], "sweep": {"step": [0.1, 0.3]}}, quiet=True)
    assert_same_bits(study.runs["0003"], raydomd.run(experiment | {"seed": 1}, quiet=True))


class Flat(Wall):
    def constraints(self, t, learners, x):
        return x[:, 0] - 1


class Underived(Wall):
    jacobian = None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"problem.slope": 1.1}, r"Wall.jacobian\(\) is not the derivative.*constraint 1 "),
        ({"problem.name": Flat}, r"constraints\(\) gives the shape \[7\]. Make it \[7, m\]"),
        ({"problem.name": Underived}, "there are none.*jacobian"),
        ({"problem.name": "resource-allocation"}, "has coupled constraints. Use primal-dual"),
        ({"algorithms.domd.name": "primal-dual"}, "has local constraints. Use long-term-penalty"),
        ({"problem.name": "resource-allocation", "metrics.objective": "shared"}, "are coupled"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(raydomd.InputError, match=words):
        raydomd.run(WALL, overrides=keys, quiet=True)


def test_a_problem_may_use_these_names_for_other_things():
    @dataclass(frozen=True)
    class Older(raydomd.Problem):
        constraints: int
        coupled: bool
        dimension, value, gradient = 1, Wall.value, Wall.gradient

    keys = {"problem": {"name": Older, "constraints": 3, "coupled": True}, "rounds": 2}
    run = raydomd.run(WALL | keys | {"algorithms": [{"step": 0.1}]}, quiet=True)
    assert "hard_violation" not in run.metrics.column_names and not run.record["cautions"]


class Edge(raydomd.Problem):
    """The minimiser is 1, where the constraint binds."""

    dimension, convexity = 1, 1.0

    def value(self, t, learners, x):
        return 0.5 * (x[:, 0] - 3) ** 2

    def gradient(self, t, learners, x):
        return x - 3

    def constraints(self, t, learners, x):
        return x - 1

    def jacobian(self, t, learners, x):
        return np.ones((len(x), 1, 1))


class CoupledEdge(Edge):
    coupled = True

    def constraints(self, t, learners, x):
        return np.square(x - 1) - 0.05

    def jacobian(self, t, learners, x):
        return 2 * (x[:, None] - 1)


class Undefined(Edge):
    def constraints(self, t, learners, x):
        return (x - 1) * (np.nan if t == 3 else 1)


EDGE = {
    "rounds": 5,
    "start": [1.0],
    "problem": {"name": Edge},
    "network": {"learners": N, "graph": "ring"},
    "runtime": {"actors": 0},
    "algorithms": [{"label": "still", "name": "domd", "step": 0}],
}


@pytest.mark.parametrize(
    ("keys", "hard", "net"),
    [
        ({}, 0.25, 0),
        ({"metrics": {"evaluation": "sampled", "sample": 2}}, 0.25, 0),
        ({"metrics__objective": "personal"}, 0.25, 0),
        ({"problem__name": CoupledEdge}, N * 0.2, N * 0.2),
    ],
)
def test_a_bandit_breaks_constraints_at_the_points_that_it_plays(keys, hard, net):
    """It stands at 1, and plays 0.5 and 1.5 in each round."""
    bandit = {"label": "bandit", "feedback": "two-point", "exploration": 0.5}
    both = [*EDGE["algorithms"], EDGE["algorithms"][0] | bandit]
    metrics = trial_of(changed(EDGE, algorithms=both, **keys), blocks=2).metrics
    for name, a_round in (("hard_violation", hard), ("net_violation", net)):
        assert column(metrics, name, "bandit") == pytest.approx(a_round * np.arange(1, 6))
        assert not column(metrics, name, "still").any()


def test_a_nan_from_the_constraints_is_laid_to_them():
    undefined = changed(EDGE, problem__name=Undefined, metrics__evaluation="local")
    assert "constraints() gave NaN" in raydomd.run(undefined, quiet=True).record["cautions"][0]
    heeding = changed(undefined, algorithms=[{"name": "long-term-penalty", "step": 0.01}])
    with (
        pytest.warns(RuntimeWarning, match=r"Undefined.constraints\(\) gives NaN .* round 3"),
        pytest.raises(Exception, match=r"check that Undefined's .* constraints\(\)"),
    ):
        raydomd.run(heeding, quiet=True)


def test_the_plan_counts_the_memory_of_testing_every_pair():
    def plan(learners, evaluation):
        keys = {"network__learners": learners, "metrics__evaluation": evaluation}
        boxed = changed(EDGE, rounds=2, problem__name="boxed-regression", **keys)
        del boxed["start"]
        return boxed, make_plan(workload_of(boxed), Capacity(1, 1, 1e9))

    assert [plan(n, "auto")[1].evaluation.mode for n in (300, 1000)] == ["exact", "sampled"]
    with pytest.raises(raydomd.InputError, match=r'constraints would need.*evaluation = "sampled"'):
        plan(2000, "exact")
    experiment, planned = plan(300, "exact")
    trial_of(experiment)  # what is loaded once is not the run's
    tracemalloc.start()
    try:
        trial_of(experiment)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert planned.memory / 2 < peak < 2 * planned.memory
