"""A server hears only from the learners that take part."""

import numpy as np
import pytest
from helpers import TARGET, changed, column, trial_of, workload_of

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
