"""Added metrics against values worked out by hand, and all that goes by them."""

import json
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import DIGITS, TARGET, changed, cli, column, torch_or_skip, trial_of, workload_of
from matplotlib.figure import Figure

import raydomd
from raydomd.report.contents import Report
from raydomd.report.finding import finding
from raydomd.report.notices import doubts


class Counting(raydomd.Algorithm):
    """As round t begins, learner i's q is (t − 1) · i."""

    def start(self, x):
        return {"x": x, "q": np.zeros(len(x))}

    def round(self, state, local, net):
        return {"x": (yield net.mix(state["x"])), "q": state["q"] + local.learners}


@dataclass(frozen=True, kw_only=True)
class Price(raydomd.Metric):
    over_learners: str = "max"
    running: bool = False

    def of_learners(self, state, local):
        return state.get("q")


class Step(raydomd.Metric):
    """It is highest at the step 0.05."""

    better = "higher"

    def of_learners(self, state, local):
        return np.full(len(local.learners), -(np.log(local.step / 0.05) ** 2))


def metric(**parts):
    return type("Own", (raydomd.Metric,), parts)


PRICED = changed(TARGET, rounds=6, algorithms=[{"name": Counting}, {"name": "domd"}])


@pytest.mark.parametrize(("how", "each"), [("max", 7), ("min", 0), ("sum", 28), ("mean", 3.5)])
@pytest.mark.parametrize("running", [False, True])
def test_the_state_is_reduced_over_blocks_and_survives_a_pause(how, each, running):
    add = [{"name": Price, "over_learners": how, "running": running}]
    metrics = trial_of(changed(PRICED, metrics__add=add), blocks=3, pause=4).metrics
    expected = each * np.arange(6)
    np.testing.assert_allclose(
        column(metrics, "price", "Counting"), expected.cumsum() if running else expected
    )
    assert metrics["price"].null_count == 6 and np.isnan(column(metrics, "price", "domd")).all()


def test_byzantine_learners_are_left_out():
    add = [{"name": Price, "over_learners": "sum"}]
    experiment = changed(PRICED, metrics__add=add, network__byzantine=0.25)
    metrics = trial_of(experiment, blocks=8).metrics
    assert column(metrics, "price", "Counting")[1] == workload_of(experiment).honest.sum()


def test_algorithms_that_are_played_together_are_measured_apart():
    algorithms = [{"name": "domd", "label": str(step), "step": step} for step in (0.05, 0.2)]
    metrics = trial_of(changed(TARGET, algorithms=algorithms, metrics__add=[Step])).metrics
    np.testing.assert_allclose(column(metrics, "step")[:2], [0, -(np.log(4) ** 2)])


@pytest.mark.parametrize("evaluation", ["exact", "local"])
def test_the_gradient_norm_and_the_distance_on_a_quadratic(evaluation):
    first = np.random.default_rng(0).uniform(-1, 1, (8, 4))
    add = ["gradient-norm", "squared-distance"]
    experiment = changed(TARGET, start=first, metrics={"add": add, "evaluation": evaluation})
    problem, metrics = workload_of(experiment).problem, trial_of(experiment, blocks=2).metrics
    target = problem.targets(range(1, 2))[0, :, 0]
    slope = problem.stiffness.mean(axis=0)[:, 0] * (first.mean(axis=0) - target)
    assert column(metrics, "gradient_norm")[0] == pytest.approx(np.linalg.norm(slope))
    distance = np.square(first - target).sum(axis=1).mean() if evaluation == "exact" else np.nan
    assert column(metrics, "squared_distance")[0] == pytest.approx(distance, nan_ok=True)


@pytest.mark.parametrize("model", ["linear", "mlp"])
def test_the_loss_that_a_metric_sees_is_the_global_one(model):
    def slope_error(self, t, weights, loss):
        here, way = weights[0], np.random.default_rng(t).normal(size=weights[0].shape)
        rise = (loss.value(here + 1e-6 * way) - loss.value(here - 1e-6 * way)) / 2e-6
        return abs(rise - np.vdot(loss.gradient(here), way))

    if model == "mlp":
        torch_or_skip()
    values = metric(column="values", of_network=lambda _, t, w, loss: [*map(loss.value, w)])
    add = [values, type("SlopeError", (raydomd.Metric,), {"of_network": slope_error})]
    options = {"name": "mlp", "activation": "tanh"} if model == "mlp" else {}
    metrics = trial_of(changed(DIGITS, rounds=2, metrics__add=add, model=options)).metrics
    np.testing.assert_allclose(column(metrics, "values"), column(metrics, "loss"))
    assert column(metrics, "slope_error").max() < 1e-6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"add": [metric()]}, "one of the methods"),
        ({"add": [metric(of_learners=lambda _, s, local: s["x"])]}, r"\[1, 4, 1\].*shape \[1\]"),
        ({"add": [metric(of_learners=lambda _, s, local: s["y"])]}, r"KeyError.*line \d+"),
        ({"add": [metric(of_learners=lambda _, s, local: s["x"].fill(0))]}, "read-only"),
        ({"add": [metric(of_network=lambda _, t, w, loss: w[0])]}, r"metrics.add.*\[4, 1\].*\[8\]"),
        (
            {"add": [metric(of_network=lambda _, t, w, loss: loss.value(w[0].T))]},
            r"\[1, 4\].*\[4, 1\]",
        ),
        ({"add": [{"name": Price, "over_learners": "median"}]}, "over_learners is 'median'"),
        ({"add": [metric(column="loss", of_learners=Price.of_learners)]}, "'loss' is taken"),
        ({"add": [Price, Price]}, "'price' is taken"),
        ({"add": ["gradient-nrom"]}, "Did you mean 'gradient-norm'"),
        ({"rank_by": "regert"}, "Did you mean 'regret'"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(raydomd.InputError, match=message):
        raydomd.run(changed(PRICED, metrics=keys), quiet=True)


def test_tuning_goes_by_the_column():
    experiment = changed(TARGET, algorithms=[{"name": "domd", "step": "tune"}])
    run = raydomd.run(changed(experiment, metrics__rank_by=Step), quiet=True)
    assert run.record["plan"]["steps"]["domd"] == pytest.approx(0.05, rel=0.1)
    with pytest.raises(raydomd.InputError, match="cannot be tuned by price"):
        raydomd.run(changed(experiment, metrics__rank_by=Price), quiet=True)


def test_best_the_order_and_the_headline_go_by_the_column():
    experiment = changed(TARGET, algorithms=[{"name": "domd"}], sweep={"step": [0.2, 0.01, 0.05]})
    study = raydomd.run(
        changed(experiment, metrics__add=[Step], metrics__rank_by="step"), quiet=True
    )
    assert study.summary["step"].to_pylist() == [0.05, 0.2, 0.01]
    assert study.summary["step_metric"].to_pylist()[0] == 0
    assert "(step 0.05) has the highest mean step" in finding(study._contents().series)
    assert study.best().summary["step"].to_pylist() == [0.05]
    assert study.best(by="consensus_error").summary["step"].to_pylist() == [0.01]
    least = min(study.summary["local_loss"].to_pylist())
    assert study.best(by="local_loss").summary["local_loss"].to_pylist() == [least]
    with pytest.raises(raydomd.InputError, match="no column 'accuracy'"):
        study.best(by="accuracy")


def test_an_empty_column_does_not_rank_and_the_report_says_so(tmp_path):
    run = raydomd.run(changed(TARGET, metrics__rank_by="test_accuracy"), tmp_path, quiet=True)
    assert "lowest regret" in finding(run._contents().series)
    assert "No round has a value for test_accuracy" in " ".join(doubts(Report([tmp_path])))


def test_a_folder_shows_its_metric_without_the_code(tmp_path):
    (tmp_path / "spread.py").write_text(
        "import raydomd\n\n"
        "class TotalSpread(raydomd.Metric):\n"
        "    running = True\n"
        "    def of_network(self, t, weights, loss):\n"
        "        return weights.std()\n"
    )
    experiment = changed(TARGET, metrics__rank_by="spread:TotalSpread", module_path=str(tmp_path))
    whole = raydomd.run(experiment, quiet=True)
    raydomd.run(
        experiment | {"rounds": 7, "data": whole.record["experiment"]["data"]},
        tmp_path / "run",
        quiet=True,
    )
    raydomd.resume(tmp_path / "run", rounds=20, quiet=True)
    (tmp_path / "spread.py").write_text("raise RuntimeError")
    del sys.modules["spread"]
    run = raydomd.load(tmp_path / "run")
    assert run.metrics["total_spread"].equals(whole.metrics["total_spread"])
    assert min(run.summary["total_spread"].to_pylist()) == min(
        column(run.metrics, "total_spread")[-2:]
    )
    assert cli("report", run.path, "--format", "csv").exit_code == 0
    assert "lowest total spread" in (run.path / "report.html").read_text("utf-8")
    assert run.plot("total_spread_by_bytes", Figure().add_subplot()).lines
    assert json.loads((run.path / "run.json").read_bytes())["columns"][0]["running"]


def test_the_last_state_is_kept():
    state = raydomd.run(PRICED, quiet=True).state
    assert {label: sorted(own) for label, own in state.items()} == {
        "Counting": ["q", "x"],
        "domd": ["x"],
    }
    np.testing.assert_array_equal(state["Counting"]["q"], 6 * np.arange(8))


def test_the_suite_catches_a_metric_that_depends_on_its_block():
    assert raydomd.checks.check(Step) is None
    shared = metric(of_learners=lambda _, state, local: np.arange(len(local.learners)))
    with pytest.raises(AssertionError, match="Placement changes"):
        raydomd.checks.check(shared)
