"""A portfolio on a table of prices, and a user's problem on a table of its own."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import changed, column, workload_of

import raydomd
from raydomd import InputError

DAYS, ASSETS, STEP = 40, 4, 0.5
RATIOS = np.exp(np.random.default_rng(0).normal(0, 0.05, (DAYS, ASSETS)))
PRICES = 40 * np.cumprod([np.ones(ASSETS), *RATIOS], axis=0)
MARKET = {
    "rounds": DAYS,
    "problem": {"name": "portfolio", "holds": "ratios"},
    "network": {"learners": 3, "graph": "complete"},
    "runtime": {"actors": 0},
    "algorithms": [{"name": "domd", "step": STEP, "step_schedule": "constant"}],
}


def exponentiated_gradients_wealth():
    weights, wealth = np.full(ASSETS, 1 / ASSETS), 1.0
    for ratios in RATIOS:
        wealth *= weights @ ratios
        weights = weights * np.exp(STEP * ratios / (weights @ ratios))
        weights /= weights.sum()
    return wealth


def wealth(result):
    return np.exp(-column(result.metrics, "loss").sum())


def dated(values, days=None):
    days = pd.date_range("2001-01-14", periods=len(values)) if days is None else days
    return pd.DataFrame(values, pd.Index(days, name="Date"), [*"ABCD"])


@pytest.mark.parametrize(
    ("name", "holds", "save"),
    [
        ("a.csv", "ratios", lambda path: np.savetxt(path, RATIOS, delimiter=",")),
        ("a.txt", "ratios", lambda path: np.savetxt(path, RATIOS)),
        ("a.mat", "ratios", lambda path: scipy.io.savemat(path, {"data": RATIOS})),
        ("a.csv", "prices", dated(PRICES).to_csv),
        ("a.csv", "prices", dated(PRICES, 19620701 + np.arange(DAYS + 1)).to_csv),
        ("a.csv", "prices", lambda path: dated(PRICES / 40).to_csv(path, index=False)),
        ("a.parquet", "prices", dated(PRICES).to_parquet),
    ],
)
def test_wealth_is_that_of_exponentiated_gradient(tmp_path, name, holds, save):
    save(tmp_path / name)
    experiment = changed(MARKET, problem__holds=holds, data={"path": tmp_path / name})
    found = wealth(raydomd.run(experiment, quiet=True))
    assert found == pytest.approx(exponentiated_gradients_wealth(), rel=1e-9)


@pytest.mark.parametrize("data", [RATIOS, dated(RATIOS).reset_index()])
def test_a_table_from_python_is_kept_for_resuming(tmp_path, data):
    raydomd.run(changed(MARKET, rounds=10), data=data, out=tmp_path / "run", quiet=True)
    found = wealth(raydomd.resume(tmp_path / "run", rounds=DAYS, quiet=True))
    assert found == pytest.approx(exponentiated_gradients_wealth(), rel=1e-9)


def test_static_regret_is_against_the_best_rebalanced_portfolio():
    result = raydomd.run(changed(MARKET, metrics={"static_regret": True}), data=RATIOS, quiet=True)
    x = cp.Variable(ASSETS, nonneg=True)
    best = cp.Problem(cp.Maximize(cp.sum(cp.log(RATIOS @ x))), [cp.sum(x) == 1]).solve()
    expected = best - np.log(exponentiated_gradients_wealth())
    assert column(result.metrics, "static_regret")[-1] == pytest.approx(expected, abs=1e-5)


def test_dealt_days_in_a_tuned_study():
    experiment = changed(MARKET, rounds=12, problem__dealt=True, algorithms__step="tune")
    study = raydomd.run(experiment | {"seeds": [0, 1]}, data=RATIOS, quiet=True)
    first = study.metrics.filter(column(study.metrics, "round") == 1)
    np.testing.assert_allclose(column(first, "loss"), -np.log(RATIOS[:3].mean(axis=1)).mean())


@pytest.mark.parametrize(
    ("keys", "data", "message"),
    [
        ({"problem": {"name": "portfolio"}}, RATIOS, "Set problem.holds"),
        ({}, None, "Set data.path"),
        ({}, PRICES, 'problem.holds = "prices"'),
        ({}, RATIOS - 1, "add 1 to each"),
        ({}, RATIOS[:, :1], "two assets"),
        ({}, RATIOS[:20], "20 rounds.*Lower rounds"),
        ({}, np.where(RATIOS > 1.1, np.nan, RATIOS), "missing value"),
        ({"problem__dimension": 3}, RATIOS, "4 assets"),
        ({"problem__volatility": 0.3}, RATIOS, "no effect"),
        ({"problem": {"name": "drifting-ridge"}}, RATIOS, "data= has no use"),
    ],
)
def test_mistakes_are_named(keys, data, message):
    with pytest.raises(InputError, match=message):
        raydomd.run(changed(MARKET, **keys), data=data, quiet=True)


@dataclass(frozen=True, kw_only=True)
class Tracking(raydomd.Problem):
    dimension: int = ASSETS
    takes_table = True

    def value(self, t, learners, x):
        return ((x - self.data_table[t - 1]) ** 2).sum(axis=1) / 2

    def gradient(self, t, learners, x):
        return x - self.data_table[t - 1]


def test_a_users_problem_takes_a_table():
    experiment = changed(MARKET, problem={"name": Tracking}, algorithms__step=1.0)
    losses = column(raydomd.run(experiment, data=RATIOS, quiet=True).metrics, "loss")
    np.testing.assert_allclose(losses[1:], (np.diff(RATIOS, axis=0) ** 2).sum(axis=1) / 2)


@pytest.mark.parametrize(
    ("problem", "data", "is_shared"),
    [
        ({"name": "portfolio"}, None, False),
        ({"name": "portfolio", "holds": "ratios"}, RATIOS, True),
        ({"name": "portfolio", "holds": "ratios", "dealt": True}, RATIOS, False),
        ({"name": "portfolio", "holds": "prices", "dealt": True}, PRICES, True),
        ({"name": Tracking}, RATIOS, True),
    ],
)
def test_a_tables_rows_reach_every_learner_unless_they_are_dealt(problem, data, is_shared):
    workload = workload_of(changed(MARKET, rounds=5, problem=problem), data)
    assert workload.problem.shares_examples == is_shared


def test_each_days_best_asset_is_found_without_a_search(monkeypatch):
    monkeypatch.delattr("raydomd.solver.given.minimise")
    ratios = np.exp(np.random.default_rng(1).normal(0, 0.02, (DAYS, 30)))
    metrics = raydomd.run(MARKET, data=ratios, quiet=True).metrics
    np.testing.assert_allclose(metrics["optimal_loss"], -np.log(ratios.max(axis=1)), 1e-12)
    assert column(metrics, "optimality_gap").max() < 1e-12
