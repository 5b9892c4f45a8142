"""[problem]: any losses, against closed forms and CVXPY."""

import tomllib
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pyarrow.parquet as pq
import pytest
from helpers import DIGITS, changed, column, trial_of, workload_of

import raydomd
from raydomd import InputError
from raydomd.planning.capacity import Capacity
from raydomd.planning.cautions import cautions
from raydomd.planning.plan import make_plan
from raydomd.report.problem import as_toml
from raydomd.sources.own_problem import PROBLEMS
from raydomd.storage.run_folder import RunFolder


@dataclass(frozen=True)
class Pulls(raydomd.Problem):
    """½‖x − (i, speed · t)‖², whose mean is least at the mean of those points."""

    speed: float = 0.1
    dimension = 2

    def centres(self, t, learners):
        return np.column_stack([learners, np.full(len(learners), self.speed * t)])

    def value(self, t, learners, x):
        return 0.5 * np.square(x - self.centres(t, learners)).sum(axis=1)

    def gradient(self, t, learners, x):
        return x - self.centres(t, learners)


class Known(Pulls):
    def minimiser(self, t):
        return [(self.learner_count - 1) / 2, self.speed * t]

    def figures(self, t, learners, x):
        return {"own": x[:, 0] - learners}


def but(base=Pulls, **members):
    return type(f"Changed{next(NUMBERS)}", (base,), members)


NUMBERS = iter(range(1000))
PULLS = {
    "rounds": 10,
    "problem": {"name": Pulls},
    "network": {"learners": 5, "graph": "ring"},
    "algorithms": [{"name": "centralised", "step": 1.0}],
}
# One full step lands on the last minimiser, and so lags by the speed.
REGRET = 0.5 * (4 + 0.01 * np.arange(1, 11))


@pytest.mark.parametrize(
    ("kind", "where", "is_certified"),
    [
        (Pulls, "ball", True),
        (Pulls, "box", True),
        (but(convexity=1.0), "none", True),
        (Known, "ball", True),
        (Known, "none", False),
        (but(Known, convex=False), "ball", False),
    ],
)
def test_regret_is_the_closed_form(kind, where, is_certified):
    metrics = trial_of(changed(PULLS, problem__name=kind, geometry__set=where), pause=4).metrics
    np.testing.assert_allclose(metrics["regret"], REGRET, 1e-7)
    gaps = column(metrics, "optimality_gap")
    assert (gaps < 1e-7).all() if is_certified else np.isnan(gaps).all()


@pytest.mark.parametrize("where", ["none", "ball"])
@pytest.mark.parametrize("comparator", ["minimiser", "given"])
def test_a_wrong_minimiser_is_used_only_if_asked_for_and_the_run_says_which(
    where, comparator, capsys
):
    beside = but(minimiser=lambda self, t: [2.5, self.speed * t])  # the loss there is ⅛ higher
    keys = {"problem__name": beside, "geometry__set": where, "metrics__comparator": comparator}
    run, is_given = raydomd.run(changed(PULLS, **keys)), comparator == "given"
    np.testing.assert_allclose(
        run.metrics["regret"], REGRET - is_given * np.arange(1, 11) / 8, 1e-7
    )
    said = capsys.readouterr()
    assert run.record["plan"]["evaluation"]["comparator"] == comparator
    assert ("minimiser(), which is taken as it is" in said.err) == is_given
    assert ("point of the set that minimises" in said.err) != is_given
    assert ("is not always the point" in said.out) != is_given and "did not reach" not in said.out


@pytest.mark.parametrize("given", [2.0, 0.5])
def test_a_point_at_a_kink_is_not_certified_and_the_run_says_so(given, monkeypatch):
    monkeypatch.setattr("raydomd.solver.minimise.MOST_ITERATIONS", 100)
    median = but(
        Known,
        minimiser=lambda self, t: [given, self.speed * t],
        value=lambda self, t, i, x: np.abs(x - self.centres(t, i)).sum(axis=1),
        gradient=lambda self, t, i, x: np.where(x >= self.centres(t, i), 1.0, -1.0),
    )
    run = raydomd.run(changed(PULLS, problem__name=median, geometry__set="none"), quiet=True)
    if given == 2:
        np.testing.assert_allclose(run.metrics["optimal_loss"], 6 / 5, 1e-9)
        assert len(run.record["cautions"]) == 1
    assert "could be shown to be the minimiser, first in round 1" in run.record["cautions"][-1]


def test_an_older_run_keeps_the_comparator_that_it_began_with(tmp_path):
    beside = but(minimiser=lambda self, t: [2.5, self.speed * t])
    experiment = changed(
        PULLS, problem__name=beside, geometry__set="none", metrics__comparator="given"
    )
    record = raydomd.run(experiment | {"rounds": 5}, tmp_path, quiet=True).record
    del record["experiment"]["metrics"]["comparator"], record["plan"]["evaluation"]["comparator"]
    RunFolder(tmp_path).update(**record | {"format_version": 1})
    extended = raydomd.resume(tmp_path, rounds=10, quiet=True)
    np.testing.assert_allclose(extended.metrics["regret"], REGRET - np.arange(1, 11) / 8, 1e-7)


def test_a_formula_gives_way_to_a_set_that_binds():
    metrics = trial_of(
        changed(PULLS, problem={"name": Known, "speed": 0.0}, geometry__radius=1.0)
    ).metrics
    np.testing.assert_allclose(metrics["optimal_loss"], 0.5 * np.mean((np.arange(5) - 1) ** 2))


@pytest.mark.parametrize(
    ("kind", "where", "reason"),
    [
        (but(convex=False), "ball", "not convex and has no minimiser"),
        (Pulls, "none", "needs its convexity"),
        (but(convexity=1.5), "ball", "less strongly convex"),
        (but(value=lambda _, t, i, x: np.cos(x).sum(axis=1)), "ball", "is not convex"),
        (but(gradient=lambda *given: -Pulls.gradient(*given)), "ball", "wrong sign"),
        (but(convex=False, gradient=lambda _, t, i, x: x), "ball", "not the derivative"),
    ],
)
def test_otherwise_regret_is_null_with_the_reason(kind, where, reason):
    run = raydomd.run(changed(PULLS, problem__name=kind, geometry__set=where), quiet=True)
    assert run.metrics["regret"].null_count == 10 and not run.metrics["loss"].null_count
    assert reason in run.record["plan"]["evaluation"]["reason"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem__name": but(dimension=None)}, "needs 'dimension"),
        ({"problem__name": but(value=lambda _, t, i, x: x)}, r"value\(\) gives the shape \[7, 2\]"),
        ({"problem__name": but(value=lambda _, t, i, x: x[:, 0] + x.mean())}, "row on its own"),
        ({"problem__name": but(minimiser=lambda _, t: [1])}, r"Make it \[2\]"),
        ({"problem__name": but(figures=lambda _, t, i, x: {"loss": i})}, "is taken"),
        ({"problem__name": but(start=lambda _, i: [20, 0])}, "outside the set"),
        ({"problem__name": but(gradient=lambda *_: 1 / 0)}, r"ZeroDivisionError.*line \d+"),
        ({"problem__name": "ridge"}, "drifting-ridge"),
        ({"problem__sped": 1}, "'speed'"),
        ({"problem__speed": "x"}, "must be a valid number"),
        ({"data__name": "digits"}, r"\[data\] has no use"),
        ({"loss__l2": 0.1}, r"\[loss\] has no use"),
        (
            {
                "metrics__static_regret": True,
                "geometry": {"set": "none", "mirror": "euclidean"},
                "problem": {"name": "portfolio"},
            },
            "bounded set",
        ),
        ({"metrics__comparator": "given"}, "there is none here"),
        ({"metrics__follow": [5]}, "no learner 5"),
        ({"start": [1, 2, 3]}, r"shape \[3\]"),
        ({"start": [[1], [2, 3]]}, "not an array of numbers"),
        ({"algorithms__step": "auto"}, "tune"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        raydomd.run(changed(PULLS, **keys), quiet=True)


@pytest.mark.parametrize("kind", [Known, *PROBLEMS.values()])
def test_conformance(kind):
    assert raydomd.checks.check(kind) is None


def test_the_built_in_problems_against_cvxpy():
    for name in ("drifting-ridge", "portfolio"):
        experiment = changed(PULLS, problem={"name": name}, algorithms__step=0.1)
        problem, x, everyone = (
            workload_of(experiment).problem.problem,
            cp.Variable(10),
            np.arange(5),
        )
        if name == "portfolio":
            loss, limits = (
                -cp.mean(cp.log(problem.returns(10, everyone) @ x)),
                [x >= 0, sum(x) == 1],
            )
        else:
            a, y = problem.examples(10, everyone)
            loss, limits = cp.sum_squares(a @ x - y) / 10 + 0.005 * cp.sum_squares(x), []
        found = column(trial_of(experiment).metrics, "optimal_loss")[-1]
        assert found == pytest.approx(cp.Problem(cp.Minimize(loss), limits).solve(), abs=1e-7)


@pytest.mark.parametrize("mirror", ["euclidean", "entropy"])
def test_first_decisions_from_an_array_a_file_or_the_problem(mirror, tmp_path):
    first = np.column_stack([np.arange(5.0), -np.ones(5)])
    np.save(tmp_path / "first.npy", first)
    own = but(start=lambda _, learners: first[learners])
    for keys in ({"start": first}, {"start_path": tmp_path / "first.npy"}, {"problem__name": own}):
        experiment = changed(PULLS, geometry__mirror=mirror, **keys)
        metrics = trial_of(experiment, blocks=3).metrics
        assert column(metrics, "local_loss")[0] == pytest.approx(0.5 * 1.1**2)


@pytest.mark.parametrize("evaluation", ["exact", "sampled"])
def test_each_learners_regret_trajectory_and_figures(evaluation):
    keys = {"evaluation": evaluation, "follow": [4, 1], "sample": 2}
    experiment = changed(
        PULLS, problem={"name": Known, "speed": 0.0}, algorithms__name="alone", metrics=keys
    )
    metrics = trial_of(experiment, blocks=2, pause=3).metrics
    # From round 2 on each sits at its own number, while the minimiser is 2.
    np.testing.assert_allclose(metrics["regret_of_1"], 2 + 0.5 * np.arange(10))
    assert metrics["weights_of_4"].to_pylist() == [[0, 0]] + [[4, 0]] * 9
    assert not column(metrics, "own")[1:].any() and column(metrics, "own")[0] < 0
    worst = 2.0 * np.arange(1, 11) if evaluation == "exact" else np.nan
    np.testing.assert_allclose(column(metrics, "worst_regret"), worst)


@pytest.mark.deployment
def test_a_study_on_ray_is_tuned_extended_and_repeated_from_its_report(ray, tmp_path):
    problem, network = {"name": Known, "speed": 0.1}, PULLS["network"] | {"drop": 0.1}
    experiment = changed(PULLS, problem=problem, network=network, metrics__follow=[0])
    experiment = changed(experiment, algorithms=[{"name": "event-triggered", "step": "tune"}])
    raydomd.run(experiment | {"sweep": {"speed": [0.0, 0.2]}}, tmp_path / "study", quiet=True)
    study = raydomd.resume(tmp_path / "study", rounds=12, quiet=True)
    run = study.runs["0001"]
    assert study.metrics["own"].null_count == 0 and len(study.metrics) == 24
    assert "weights_of_0" in pq.read_table(run.path / "metrics").column_names
    again = tomllib.loads(as_toml(run.record["experiment"]))
    step = run.record["plan"]["steps"]["event-triggered"]
    spread = raydomd.run(changed(again, algorithms__step=step, runtime__actors=3), quiet=True)
    np.testing.assert_allclose(run.metrics["regret"], spread.metrics["regret"], 1e-9)
    with pytest.raises(InputError, match="no rows to predict"):
        run.predict([[1, 2]])


@dataclass
class Placed(raydomd.Problem):
    points: np.ndarray
    dimension, geometry = 2, {"set": "box", "radius": 5.0}

    def value(self, t, learners, x):
        return 0.5 * np.square(x - self.points[learners]).sum(axis=1)

    def gradient(self, t, learners, x):
        return x - self.points[learners]

    def minimiser(self, t):
        return [0.0, 0.1]  # which is wrong

    def figures(self, t, learners, x):
        return {"early": x[:, 0]} if t < 3 else {}


def test_an_array_as_a_key_a_wrong_minimiser_and_defaults_for_the_geometry():
    problem = {"name": Placed, "points": np.tile([3.0, 4.0], (5, 1))}
    run = raydomd.run(
        PULLS | {"problem": problem, "geometry": {"radius": 4.5}, "runtime": {"actors": 0}},
        quiet=True,
    )
    assert run.record["experiment"]["geometry"] == {
        "mirror": "euclidean",
        "set": "box",
        "radius": 4.5,
    }
    np.testing.assert_allclose(
        raydomd.resume(run.path, rounds=11, quiet=True).metrics["regret"], 12.5
    )
    assert run.metrics["early"].null_count == 9


@pytest.mark.parametrize(
    ("centres", "is_alike"),
    [
        (Pulls.centres, True),
        (lambda self, t, i: Pulls.centres(self, t, i) + 0 * self.seed, True),
        (lambda self, t, i: Pulls.centres(self, t, i) + (t > 8) * self.normal("a", t, i, 2), False),
    ],
)
def test_tuning_on_the_reported_losses_is_remarked_on(centres, is_alike):
    workload = workload_of(changed(PULLS, problem__name=but(centres=centres)))
    workload.tuning = {"steps": {"centralised": 1.0}}
    said = cautions(workload, make_plan(workload, Capacity(1, 1, 1e9)).evaluation)
    assert any("cannot differ by seed" in each for each in said) == is_alike


@pytest.mark.parametrize(
    ("experiment", "why"),
    [
        (changed(PULLS, metrics__evaluation="local"), '"local" leaves out the global loss'),
        (changed(DIGITS, loss={}, geometry__set="none"), "no minimiser"),
    ],
)
def test_static_regret_that_was_asked_for_is_not_null_in_silence(experiment, why):
    run = raydomd.run(changed(experiment, metrics__static_regret=True), quiet=True)
    assert run.metrics["static_regret"].null_count == len(run.metrics)
    assert any("Static regret is null" in each and why in each for each in run.record["cautions"])


def test_static_regret_does_not_need_each_rounds_minimiser(monkeypatch):
    monkeypatch.setattr("raydomd.planning.choose_scope.CHEAP_SECONDS", 0)
    metrics = trial_of(changed(PULLS, metrics__static_regret=True)).metrics
    assert metrics["regret"].null_count == 10
    # The best fixed point misses each round's minimiser by its distance from their mean.
    missed = 0.5 * 10 * np.var(0.1 * np.arange(10))
    assert column(metrics, "static_regret")[-1] == pytest.approx(REGRET[-1] - missed, 1e-6)
