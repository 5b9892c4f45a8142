"""Learners that are away compute nothing, and no server hears from them."""

import numpy as np
import pytest
from helpers import DIGITS, TARGET, changed, column, last_decisions, trial_of, workload_of

import raydomd


class HalfAway(raydomd.Fault):
    def awake(self, t, learners):
        return (learners < 4) & (t != 3)


class Mean(raydomd.Algorithm):
    def round(self, state, local, net):
        return {"x": (yield net.average(state["x"]))}


HALF = changed(TARGET, rounds=4, network__faults=[HalfAway], network__bandwidth=32.0)


@pytest.mark.parametrize("blocks", [1, 3])
def test_the_mean_is_of_those_who_take_part(blocks):
    start = np.arange(8.0)[:, None] * [1, 0, 0, 0]
    found = trial_of(
        changed(HALF, start=start, algorithms=[{"name": Mean, "step": 0}]), blocks=blocks
    )
    assert found.states["Mean"]["x"][:, 0, 0].tolist() == [1.5] * 4 + [4, 5, 6, 7]
    assert column(found.metrics, "messages").tolist() == [8, 8, 0, 8]
    assert column(found.metrics, "simulated_seconds").tolist() == [8, 8, 0, 8]


def test_a_centralised_rule_descends_on_their_losses():
    experiment = changed(HALF, algorithms=[{"name": "centralised", "step": 0.2}])
    problem, x = workload_of(experiment).problem, np.zeros((4, 1))
    for t in (1, 2, 4):
        misses = x - problem.targets(range(t, t + 1)) - problem.offsets
        x = x - 0.2 * (problem.stiffness * misses)[:4].mean(axis=0)
    np.testing.assert_allclose(trial_of(experiment, blocks=2).states["centralised"]["x"], [x] * 8)


ROWS = []


class Counted(raydomd.Algorithm):
    def round(self, state, local, net):
        ROWS.append(len(state["x"]))
        noise = local.normal(*state["x"].shape[1:]) * net.own_weights[:, None, None]
        heard, arrived = yield net.exchange(state["x"])
        y = yield net.mix(state["x"] + 0.01 * (noise + heard.sum(axis=1)))
        met = state.get("met", 0) + arrived.sum(axis=1)
        return {"x": local.mirror_step(y, local.gradient(y)), "met": met}


class Sliced(Counted):
    """It counts on its learners being a range."""

    def round(self, state, local, net):
        assert local.learners.stop - local.learners.start == len(state["x"])
        return super().round(state, local, net)


@pytest.mark.parametrize("blocks", [1, 3])
def test_a_rule_is_called_for_the_participants_alone_where_that_is_safe(blocks):
    found = {}
    for kind, rows in ((Counted, 2), (Sliced, 8)):
        entry = {
            "name": kind,
            "label": "own",
            "step": 0.1,
            "compressor": {"name": "qsgd", "bits": 6},
        }
        experiment = changed(TARGET, network__participants=2, algorithms=[entry])
        found[kind] = trial_of(experiment, blocks=blocks, pause=5).states["own"]
        assert blocks > 1 or ROWS[-5:] == [rows] * 5
    for name in ("x", "met"):
        np.testing.assert_allclose(found[Counted][name], found[Sliced][name], 1e-12)


def test_many_participants_are_taken_in_chunks(monkeypatch):
    experiment = changed(DIGITS, network__participants=5, metrics={"evaluation": "local"})
    whole = last_decisions(experiment)
    for module in ("algorithms.local", "base.threads", "engine.block"):
        monkeypatch.setattr(f"raydomd.{module}.CHUNK_ELEMENTS", 3000)
    np.testing.assert_allclose(last_decisions(experiment), whole, 1e-12, 1e-15)
