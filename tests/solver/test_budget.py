"""The solver's budget: where it is spent, what is null from there, and what lifts it."""

from collections import Counter

import numpy as np
import pytest
from helpers import DIGITS, changed, cli, column, trial_of, workload_of, write_toml

import raydomd
from raydomd.planning import solver_budget
from raydomd.solver import minimise

ROUNDS = 12
COMPARED = ("regret", "worst_regret", "path_length", "optimal_loss", "optimality_gap")


class Deviations(raydomd.Problem):
    """Least absolute deviations, whose kinks keep the solver from ever finishing."""

    dimension = 4
    rows = np.random.default_rng(0).normal(size=(ROUNDS + 1, 6, 5))

    def misses(self, t, learners, x):
        return np.vecdot(self.rows[t, learners, 1:], x) - self.rows[t, learners, 0]

    def value(self, t, learners, x):
        return np.abs(self.misses(t, learners, x))

    def gradient(self, t, learners, x):
        return self.rows[t, learners, 1:] * np.sign(self.misses(t, learners, x))[:, None]


HARD = {
    "rounds": ROUNDS,
    "problem": {"name": Deviations},
    "geometry": {"set": "box"},
    "network": {"learners": 6, "graph": "ring"},
    "metrics": {"follow": [0]},
    "runtime": {"actors": 0},
    "algorithms": [{"name": "domd", "step": 0.1}],
}


@pytest.fixture
def small_budget(monkeypatch):
    """Two hundred calls, and a few more for each round."""
    monkeypatch.setattr(minimise, "MOST_ITERATIONS", 20)
    monkeypatch.setattr(minimise, "MOST_NEWTON_ITERATIONS", 10)
    monkeypatch.setattr(minimise, "USUAL_GRADIENT_ITERATIONS", 10)
    monkeypatch.setattr("raydomd.evaluation.comparators.MOST_ITERATIONS", 50)
    monkeypatch.setattr(solver_budget, "CHEAP_SECONDS", 0.04)
    monkeypatch.setattr(solver_budget, "LEEWAY", 0.02)


def known_rounds(metrics):
    return len(metrics) - metrics["regret"].null_count


def test_the_run_goes_on_without_regret_and_exact_evaluation_insists(small_budget, monkeypatch):
    asked, gradient = Counter(), Deviations.gradient
    monkeypatch.setattr(Deviations, "gradient", lambda *a: asked.update([a[1]]) or gradient(*a))
    run = raydomd.run(HARD, quiet=True)
    known = known_rounds(run.metrics)
    assert 0 < known < ROUNDS - 3 and asked[ROUNDS] < 5 < asked[known]
    [caution] = run.record["cautions"]
    assert f"spent in round {known}," in caution and 'evaluation = "exact"' in caution
    assert run.summary["regret"].null_count == 1

    whole = raydomd.run(changed(HARD, metrics__evaluation="exact"), quiet=True)
    assert not whole.record["cautions"] and run.metrics["loss"] == whole.metrics["loss"]
    for name in (*COMPARED, "regret_of_0"):
        assert run.metrics[name][:known] == whole.metrics[name][:known]
        assert (run.metrics[name].null_count, whole.metrics[name].null_count) == (ROUNDS - known, 0)


def test_it_is_spent_in_the_same_round_at_any_placement_and_across_a_resume(small_budget):
    whole = trial_of(HARD).metrics
    known = known_rounds(whole)
    assert 1 < known < ROUNDS - 1
    for pause in (known - 1, known, known + 1):
        again = trial_of(HARD, blocks=2, pause=pause).metrics
        np.testing.assert_allclose(column(again, "regret"), column(whole, "regret"), 1e-9)


@pytest.mark.parametrize(
    "experiment",
    [
        changed(DIGITS, rounds=ROUNDS, metrics={}),
        changed(HARD, metrics__objective="personal"),
        changed(HARD, problem__name="boxed-regression", geometry={}),
        changed(HARD, problem__name="resource-allocation", geometry={}),
    ],
)
def test_every_kind_of_comparator_has_a_budget(experiment, small_budget, monkeypatch):
    monkeypatch.setattr(solver_budget, "CHEAP_SECONDS", 0)
    monkeypatch.setattr(solver_budget, "LEEWAY", 0)
    metrics = trial_of(experiment, pause=3).metrics
    is_late = column(metrics, "round") > 1
    assert not metrics["loss"].null_count
    for name in {*COMPARED, "regret_bound", "penalised_loss"} & {*metrics.column_names}:
        assert metrics[name].filter(is_late).null_count == is_late.sum()
    assert np.isfinite(column(metrics, "regret")[~is_late]).all()


def test_static_regret_has_a_budget_of_its_own(small_budget, monkeypatch):
    monkeypatch.setattr(solver_budget, "CHEAP_SECONDS", 0.002)
    monkeypatch.setattr(solver_budget, "LEEWAY", 0)
    smooth = changed(HARD, problem__name="drifting-ridge", metrics__static_regret=True)
    run = raydomd.run(smooth, quiet=True)
    assert run.metrics["static_regret"].null_count == ROUNDS - 1
    assert "round 1, so static regret is null" in " ".join(run.record["cautions"])


def test_the_plan_states_the_budget(tmp_path):
    path = write_toml(tmp_path / "a.toml", changed(HARD, problem__name="portfolio", geometry={}))
    assert "The solver stops after" in cli("plan", path).output
    assert "solver stops" not in cli("plan", path, "--set", "metrics.evaluation=exact").output


@pytest.mark.parametrize("assets", [10, 30])
def test_a_calm_market_takes_fewer_calls_than_are_planned(assets):
    market = {"name": "portfolio", "dimension": assets, "volatility": 0.01, "trend": 0.001}
    workload = workload_of(changed(HARD, problem=market, geometry={}))
    starts = np.full((4, assets, 1), 1 / assets)
    losses, simplex = workload.problem.objective(range(1, 5)), workload.geometry.feasible
    found = minimise.minimise(losses, simplex, starts)
    assert found.calls.max() < minimise.USUAL_GRADIENT_ITERATIONS and found.gaps.max() < 1e-9
