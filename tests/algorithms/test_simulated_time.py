"""Every algorithm is charged by one rule: a wait for each gradient, and its messages' time."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import TARGET, changed, column, trial_of

import raydomd

RING = changed(TARGET, network={"learners": 8, "graph": "ring"}, metrics={"evaluation": "local"})


def seconds(*algorithms, blocks=1, **network):
    entries = [entry | {"step": 0.05, "label": str(k)} for k, entry in enumerate(algorithms)]
    experiment = changed(RING, algorithms=entries, **{f"network.{k}": network[k] for k in network})
    return column(trial_of(experiment, blocks=blocks).metrics, "simulated_seconds", "0")


def test_an_asynchronous_rival_makes_everyone_pay_for_computing():
    domd, rival = {"name": "domd"}, {"name": "ad-psgd"}
    assert (seconds(domd, latency=0.25) == 0.25).all()
    beside = seconds(domd, rival, latency=0.25)
    np.testing.assert_array_equal(beside, seconds(domd, latency=0.25, rates=1.0))
    assert np.isnan(seconds(domd, rival)).all()


@pytest.mark.parametrize("blocks", [1, 3])
def test_each_gradient_takes_a_wait(blocks):
    clocks = {"rates": [2.0] * 7 + [0.5], "waits": "fixed", "latency": 0.25, "blocks": blocks}
    assert (seconds({"name": "local-steps", "local_steps": 5}, **clocks) == 5 * 2 + 0.25).all()
    assert (seconds({"name": "multiple-gradient"}, **clocks) == 5 * (2 + 2 * 0.25)).all()


def test_random_waits_add_up_between_messages_and_not_across_them():
    """The slowest of eight sums of five waits takes less than five times the slowest wait."""
    summed = seconds({"name": "local-steps", "local_steps": 5}, rates=1.0)
    apart = seconds({"name": "multiple-gradient"}, rates=1.0)
    assert (summed <= apart).all() and 5 < summed.mean() < apart.mean()


class SlowOneAway(raydomd.Fault):
    def awake(self, t, learners):
        return learners < 7


def test_nobody_waits_for_a_learner_that_is_away():
    clocks = {"rates": [2.0] * 7 + [0.5], "waits": "fixed", "faults": [SlowOneAway]}
    assert (seconds({"name": "domd"}, **clocks) == 0.5).all()


def test_a_meeting_takes_its_messages_time():
    keys = {"network.waits": "fixed", "network.latency": 0.5, "network.bandwidth": 64.0}
    found = trial_of(
        changed(RING, algorithms=[{"name": "ad-psgd", "step": 0.05}], **keys), blocks=2
    )
    assert column(found.metrics, "messages").tolist() == [0, 16] * 10  # 1 s, and 0.5 + 32 / 64
    assert (column(found.metrics, "simulated_seconds") == 1).all()


def test_a_hub_holds_up_the_meetings_that_it_cannot_carry():
    """Each fires every 2 s, so the hub has four meetings a second, of 1 s each."""
    found = seconds({"name": "ad-psgd"}, graph="star", waits="fixed", bandwidth=32.0)
    np.testing.assert_allclose(found, 4)


@dataclass(frozen=True, kw_only=True)
class Twice(raydomd.Pairwise):
    def fire(self, state, heard, local):
        ahead = local.mirror_step(state["x"], local.gradient(state["x"]))
        return {"x": local.mirror_step(state["x"], local.gradient(ahead))}, {}


@pytest.mark.parametrize("name", ["admm", Twice])
def test_what_cannot_be_charged_is_not_ranked_by_time(name):
    algorithms = [{"name": name, "label": "odd", "step": 0.05}, {"name": "domd", "step": 0.05}]
    keys = {"network.rates": 1.0, "network.waits": "fixed", "metrics.evaluation": "exact"}
    run = raydomd.run(changed(RING, algorithms=algorithms, rounds=3, **keys), quiet=True)
    assert np.isnan(column(run.metrics, "simulated_seconds", "odd")).all()
    assert any("odd has no simulated time" in each for each in run.record["cautions"])
    with pytest.raises(raydomd.InputError, match="odd has no simulated time"):
        run.at_budget(seconds=2)
