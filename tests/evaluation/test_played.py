"""Regret at the points that a bandit plays."""

import numpy as np
import pytest
from helpers import TARGET, changed, column, trial_of

import raydomd

ROUND = changed(TARGET, data__condition=1.0, data__path_length=0.0)  # every Hessian is the identity


def bandit(feedback, exploration, **keys):
    return {"name": "domd", "feedback": feedback, "exploration": exploration, "step": 0.01} | keys


@pytest.mark.parametrize(
    "evaluation", [{"evaluation": "exact"}, {"evaluation": "sampled", "sample": 3}]
)
@pytest.mark.parametrize("name", ["domd", "alone"])
def test_two_points_cost_half_the_squared_exploration(name, evaluation):
    algorithms = [
        bandit("two-point", 0.3, name=name, label="bandit"),
        {"label": "plain", "step": 0.1},
    ]
    metrics = trial_of(
        changed(ROUND, algorithms=algorithms, metrics=evaluation), blocks=3, pause=7
    ).metrics
    extra = column(metrics, "played_regret", "bandit") - column(metrics, "regret", "bandit")
    np.testing.assert_allclose(extra, np.arange(1, 21) * 0.3**2 / 2, 1e-9)
    assert np.isnan(column(metrics, "played_regret", "plain")).all()


def test_a_sleeper_explores_nothing():
    experiment = changed(ROUND, algorithms=[bandit("two-point", 0.3)], network__sleep=0.4)
    metrics = trial_of(experiment, blocks=2).metrics
    awake = column(metrics, "messages") / 24  # the share, since each awake learner sends three
    extra = column(metrics, "played_loss") - column(metrics, "loss")
    np.testing.assert_allclose(extra, awake * 0.3**2 / 2, 0, 1e-12)


def test_the_ranking_charges_for_exploring():
    sweep = {"sweep": {"exploration": [0.2, 2.0]}, "seeds": [0, 1], "rounds": 200}
    study = raydomd.run(
        changed(ROUND, algorithms=[bandit("one-point", 0.1, step=0.02)]) | sweep, quiet=True
    )
    small, large = study.summary.to_pylist()
    assert large["regret"] < small["regret"]  # at x, the wider one seems the better
    assert study.best(over="exploration").summary["name"].to_pylist() == [small["name"]]
    assert "at the points played" in study._repr_html_()


@pytest.mark.parametrize("source", [{}, {"data": {}, "problem": {"name": "drifting-ridge"}}])
def test_bandits_whose_rows_are_stacked_equal_single_runs(source):
    algorithms = [bandit("one-point", 0.5, label=str(step), step=step) for step in (1e-3, 2e-3)]
    together = trial_of(changed(TARGET, algorithms=algorithms, **source)).metrics
    alone = trial_of(changed(TARGET, algorithms=algorithms[1:], **source)).metrics
    np.testing.assert_allclose(column(together, "played_regret", "0.002"), alone["played_regret"])


class Explores(raydomd.Algorithm):
    """It plays two points of its own, and then asks again at the better one."""

    def round(self, state, local, net):
        yield from ()
        x, offset = state["x"], np.full((4, 1), 0.15)
        is_up = local.loss(x + offset) < local.loss(x - offset)
        local.loss(better := x + np.where(is_up[:, None, None], offset, -offset))
        return {"x": better}


@pytest.mark.parametrize("name", ["multiple-gradient", "domd-madgc", Explores])
def test_the_points_played_are_committed_to_before_the_loss(name):
    entry = bandit("two-point", 0.3, name=name, step=0.2)
    metrics = trial_of(changed(ROUND, algorithms=[entry]), blocks=2).metrics
    extra = column(metrics, "played_loss") - column(metrics, "loss")
    np.testing.assert_allclose(extra, 0.3**2 / 2, 1e-9)
