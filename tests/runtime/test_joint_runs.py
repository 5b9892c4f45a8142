"""Members of a study that are played as the rows of one run equal their single runs."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import TARGET, assert_close_metrics, changed
from hypothesis import given, settings
from hypothesis import strategies as st

import raydomd
from raydomd.engine.block import Block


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


def played(experiment, **axes):
    """The study, and how many algorithms each of its blocks has held."""
    held, start = [], Block.__init__

    def counted(block, simulation, *others):
        held.append(len(simulation.algorithms))
        start(block, simulation, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Block, "__init__", counted)
        return raydomd.run(experiment | axes), held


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
)
def test_seeds_and_steps_share_their_rounds(source, metrics, other, steps):
    experiment = changed(RING, **source, metrics=metrics, network__bandwidth=1e3)
    experiment = changed(experiment, algorithms=[{"name": Sometimes}, other])
    study, held = played(experiment, seeds=SEEDS, sweep={"step": steps})
    assert held == [2 * 4 * len(steps)] + [2] * len(steps)  # the others are the checks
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
        ({"problem__name": LooksForTheSeed}, {"seeds": SEEDS}, "stacked rows change"),
        ({"problem__name": DrawsForAll}, {"seeds": SEEDS}, "DrawsForAll draws numbers for other"),
        ({"algorithms__name": PeeksLate}, {"seeds": SEEDS}, "stacked rows change"),
        ({"network": TARGET["network"]}, {"seeds": SEEDS}, "their graphs differ"),
        (
            {"algorithms__name": WantsOneStep},
            {"sweep": {"step": [0.1, 0.2, 0.3, 0.4]}},
            "stacked rows change",
        ),
    ],
)
def test_what_cannot_be_stacked_is_played_apart_with_the_reason(keys, axes, reason, capsys):
    experiment = changed(OWN, metrics__evaluation="local", **keys)
    study, held = played(experiment, **axes)
    assert capsys.readouterr().err.count(f"are run separately, because {reason}") == 1
    assert held[-4:] == [1] * 4
    assert_equals_its_single_run(study.runs["0001"], experiment)


def test_a_member_can_be_extended_alone():
    study = raydomd.run(OWN | {"seeds": SEEDS}, quiet=True)
    longer = raydomd.resume(study.runs["0003"].path, rounds=9, quiet=True)
    assert_equals_its_single_run(longer, changed(OWN, rounds=9))
