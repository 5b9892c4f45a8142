"""Members of a study that are played as the rows of one run equal their single runs."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import TARGET, assert_close_metrics, changed
from hypothesis import given, settings
from hypothesis import strategies as st

import raydomd


@dataclass(frozen=True)
class Noisy(raydomd.Problem):
    dimension, convexity = 2, 1.0

    def centres(self, t, learners):
        return 0.1 * learners[:, None] + self.normal("centres", t, learners, 2)

    def value(self, t, learners, x):
        return 0.5 * ((x - self.centres(t, learners)) ** 2).sum(axis=1)

    def gradient(self, t, learners, x):
        return x - self.centres(t, learners)

    def figures(self, t, learners, x):
        return {"height": x[:, 0] + self.uniform("height", t, learners)}


class Sometimes(raydomd.Algorithm):
    """Each learner speaks at random, and listens more to those with higher numbers."""

    def round(self, state, local, net):
        x = state["x"] - local.step * local.gradient(state["x"])
        heard, arrived = yield net.exchange(x, send=local.uniform() < 0.7)
        shares = arrived * (net.neighbours + 1) / (20 + np.asarray(local.learners)[:, None])
        return {"x": local.project(x + np.einsum("ld,ldfo->lfo", shares, heard - x[:, None]))}


class Height(raydomd.Metric):
    column, over_learners = "highest", "max"

    def of_learners(self, state, local):
        return state["x"][:, 0, 0] + np.asarray(local.learners)


RING = changed(TARGET, rounds=7, network={"learners": 6, "graph": "ring"}, data={})
OWN = changed(RING, problem={"name": Noisy}, algorithms=[{"name": Sometimes, "step": 0.1}])
SEEDS = [3, 1, 4, 15]
RANDOM = {"network.graph": "random-regular", "network.degree": 3, "network.pool": 1}


def played(experiment, **axes):
    """The study, and the most rows that a rule has been called with."""
    rows, step = [], raydomd.Local.mirror_step

    def counted(local, y, *others, **options):
        rows.append(len(y))
        return step(local, y, *others, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(raydomd.Local, "mirror_step", counted)
        return raydomd.run(experiment | axes), max(rows)


def assert_equals_its_single_run(run, experiment):
    single = raydomd.run(
        experiment,
        overrides=run.record["variant"] | {"seed": run.record["experiment"]["seed"]},
        quiet=True,
    )
    lists = [name for name in run.metrics.column_names if "weights" in name]
    assert_close_metrics(run.metrics.drop(lists), single.metrics.drop(lists), 1e-12)
    for label, state in single.state.items():
        for name, values in state.items():
            np.testing.assert_allclose(run.state[label][name], values, 1e-12, 1e-12)


@settings(max_examples=8)
@given(
    source=st.sampled_from(
        [
            {"problem": {"name": Noisy}},
            {"problem": {"name": "drifting-ridge", "dimension": 3}},
            {"data": {"name": "moving-target", "features": 3}},
            {"data": {"name": "digits", "scale": "max-abs", "test_fraction": 0.1}},
        ]
    ),
    metrics=st.sampled_from(
        [
            {"evaluation": "local", "add": [Height]},
            {"evaluation": "sampled", "sample": 3, "follow": [1], "static_regret": False},
            {"evaluation": "exact", "add": ["gradient-norm"], "static_regret": False},
        ]
    ),
    other=st.sampled_from(
        [{}, {"name": "event-triggered"}, {"name": "domd", "feedback": "two-point"}]
    ),
    steps=st.sampled_from([[0.05], [0.05, 0.02]]),
    network=st.sampled_from(
        [
            {},
            RANDOM,
            RANDOM | {"network.drop": 0.2, "network.delay": 1},
            {"network.rates": "uniform"},
        ]
    ),
)
def test_seeds_and_steps_share_their_rounds(source, metrics, other, steps, network):
    experiment = changed(RING, **source, metrics=metrics, network__bandwidth=1e3)
    experiment = changed(experiment, algorithms=[{"name": Sometimes}, other])
    study, rows = played(changed(experiment, **network), seeds=SEEDS, sweep={"step": steps})
    assert rows == 6 * len(SEEDS) * len(steps)
    experiment = changed(experiment, **network)
    for run in [*study.runs.values()][1::4]:
        assert_equals_its_single_run(run, experiment)


class ReadsTheSeed(Noisy):
    def centres(self, t, learners):
        return np.random.default_rng([self.seed, t]).normal(size=(6, 2))[learners]


class LooksForTheSeed(Noisy):
    def centres(self, t, learners):
        return super().centres(t, learners) + getattr(self, "seed", 0)


class DrawsForAll(Noisy):
    def centres(self, t, learners):
        return self.normal("centres", t, np.arange(6), 2)[learners]


class PeeksLate(Sometimes):
    def round(self, state, local, net):
        x = (yield from super().round(state, local, net))["x"]
        return {"x": x if local.t < 7 else 0.5 * (x + x[0])}


class WantsOneStep(Sometimes):
    def round(self, state, local, net):
        return super().round({"x": state["x"] * (1 - float(np.max(local.step)))}, local, net)


@pytest.mark.parametrize(
    ("keys", "axes", "reason"),
    [
        ({"problem__name": ReadsTheSeed}, {"seeds": SEEDS}, "the problem reads self.seed"),
        ({"problem__name": LooksForTheSeed}, {"seeds": SEEDS}, "the problem reads self.seed"),
        ({"problem__name": DrawsForAll}, {"seeds": SEEDS}, "DrawsForAll draws numbers for other"),
        ({"algorithms__name": PeeksLate}, {"seeds": SEEDS}, "stacked rows change"),
        (
            {"network": TARGET["network"], "algorithms": [{"mixing": "chebyshev", "step": 0.1}]},
            {"seeds": SEEDS},
            "a rule reads net.steps",
        ),
        (
            {"algorithms__name": WantsOneStep},
            {"sweep": {"step": [0.1, 0.2, 0.3, 0.4]}},
            "stacked rows change",
        ),
    ],
)
def test_what_cannot_be_stacked_is_played_apart_with_the_reason(keys, axes, reason, capsys):
    experiment = changed(OWN, metrics__evaluation="local", **keys)
    study = raydomd.run(experiment | axes)
    assert capsys.readouterr().err.count(f"are run separately, because {reason}") == 1
    assert_equals_its_single_run(study.runs["0001"], experiment)


def test_a_member_can_be_extended_alone():
    study = raydomd.run(OWN | {"seeds": SEEDS}, quiet=True)
    longer = raydomd.resume(study.runs["0003"].path, rounds=9, quiet=True)
    assert_equals_its_single_run(longer, changed(OWN, rounds=9))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"network.schedule": "random"},
        {"network.drop": 0.2},
        {"algorithms.step": "tune"},
        {"runtime.consensus": "routed"},
    ],
)
def test_log_k_stacks_although_each_seed_has_other_graphs(keys):
    experiment = changed(TARGET, rounds=9, network__learners=12, **keys)
    study, rows = played(experiment, seeds=SEEDS)
    assert rows >= 12 * len(SEEDS)
    assert len({run.metrics["consensus_steps"][-2].as_py() for run in study.runs.values()}) > 1
    assert_equals_its_single_run(study.runs["0002"], experiment)


@pytest.mark.parametrize("keys", [{"network.sleep": 0.3}, {"network.byzantine": 0.2}])
def test_seeds_that_differ_in_who_takes_part_share_a_batch(keys, capsys):
    study = raydomd.run(changed(TARGET, rounds=9, seeds=SEEDS, **keys))
    assert "separately" not in capsys.readouterr().err
    assert_equals_its_single_run(study.runs["0002"], changed(TARGET, rounds=9, **keys))


ROUNDS = []


class Logged(Sometimes):
    def round(self, state, local, net):
        ROUNDS.append((local.t, len(state["x"])))
        return super().round(state, local, net)


@pytest.mark.parametrize("swept", [{"step": [0.1, 0.2, 0.3]}, {"consensus_steps": [1, 2, 3]}])
def test_an_algorithm_that_a_sweep_does_not_touch_runs_once(swept):
    algorithms = [{"label": "swept", "step": 0.1}, {"name": Logged, "step": 0.1}]
    experiment, sweep = changed(OWN, algorithms=algorithms), {"algorithms": {"swept": swept}}
    ROUNDS.clear()
    study = raydomd.run(experiment | {"sweep": sweep}, quiet=True)
    assert [rows for t, rows in ROUNDS if t == 5] == [6]
    assert_equals_its_single_run(study.runs["0002"], experiment)
