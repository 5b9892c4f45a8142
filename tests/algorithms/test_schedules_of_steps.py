"""Step schedules, plain consensus, and weights whose rows alone sum to 1."""

import numpy as np
import pytest
from helpers import TARGET, changed, column, last_decisions, trial_of, workload_of

import raydomd


class Eta(raydomd.Metric):
    def of_learners(self, state, local):
        return np.full(len(local.learners), local.step)


class ByRows(raydomd.Algorithm):
    def needs(self):
        return set()

    def round(self, state, local, net):
        return {"x": (yield net.mix(state["x"], 2))}


def falling(t, rounds):
    return 1 - t / rounds


def halving(t, rounds):
    return 0.5**t


ONE = changed(TARGET, rounds=8, data__moves=7, algorithms=[{"name": "domd", "step": 0.2}])
T = np.arange(1, 9)
FIRST = np.random.default_rng(0).uniform(-1, 1, (8, 4))


@pytest.mark.parametrize(
    ("keys", "factors"),
    [
        ({"step_schedule": "cosine"}, (1 + np.cos(np.pi * (T - 1) / 8)) / 2),
        ({"step_schedule": falling}, 1 - T / 8),
        ({"step_schedule": lambda t, rounds: t < 3}, T < 3),
        ({"warmup": 4, "step_schedule": "inverse"}, np.minimum(T / 4, 1) / T),
    ],
)
def test_the_steps(keys, factors):
    experiment = changed(ONE, metrics__add=[Eta], algorithms=[ONE["algorithms"][0] | keys])
    np.testing.assert_allclose(column(trial_of(experiment).metrics, "eta"), 0.2 * factors, 0, 1e-15)


def test_a_step_of_zero_is_plain_consensus():
    experiment = changed(ONE, algorithms__step=0, start=FIRST, network__pool=1)
    weights = workload_of(experiment).schedule.at(1).weights.toarray()
    np.testing.assert_allclose(
        last_decisions(experiment), np.linalg.matrix_power(weights, 8) @ FIRST
    )


@pytest.mark.parametrize("study", [{}, {"seeds": [0, 1]}])
@pytest.mark.parametrize("schedule", ["cosine", falling, halving])
def test_a_schedule_that_depends_on_the_rounds_is_not_extended(schedule, study, tmp_path):
    experiment = changed(ONE, algorithms__step_schedule=schedule, algorithms__warmup=2) | study
    raydomd.run(experiment, tmp_path, quiet=True)
    if schedule is halving:
        longer = raydomd.resume(tmp_path, rounds=12, quiet=True).metrics
        whole = raydomd.run(experiment | {"rounds": 12}, quiet=True).metrics
        assert longer["loss"].equals(whole["loss"])
        return
    with pytest.raises(raydomd.InputError, match="depends on the number of rounds"):
        raydomd.resume(tmp_path, rounds=12, quiet=True)
    assert raydomd.resume(tmp_path, quiet=True).status == "done"


def test_a_schedule_with_phases_changes_no_other_algorithms_tuning():
    data = np.random.default_rng(0).normal(size=(80, 2)), np.arange(80) % 2
    plain, warm = ({"name": "domd", "label": str(k), "step": "tune", "warmup": k} for k in (0, 70))
    experiment = changed(ONE, rounds=80, data={"batch": 1})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("raydomd.planning.trials.MOST_CHEAP_ROUNDS", 0)
        both, first, second = (
            raydomd.run(experiment | {"algorithms": each}, data=data, quiet=True).record["tuning"]
            for each in ([plain, warm], [plain], [warm])
        )
    assert (first["rounds"], second["rounds"]) == (50, 80)
    assert both["steps"] == first["steps"] | second["steps"]


def test_weights_whose_rows_alone_sum_to_one():
    weights = np.random.default_rng(1).random((8, 8)) * (
        np.eye(8) + np.eye(8, k=1) + np.eye(8, k=-7)
    )
    weights /= weights.sum(axis=1, keepdims=True)
    experiment = changed(ONE, start=FIRST, network={"directed": True}, algorithms__name=ByRows)
    found = last_decisions(experiment, network=weights, blocks=3)
    np.testing.assert_allclose(found, np.linalg.matrix_power(weights, 16) @ FIRST)
    for name, reason in (("domd", "only the rows sum to 1"), ("push-sum", "columns sum to 1")):
        with pytest.raises(raydomd.InputError, match=reason):
            workload_of(changed(experiment, algorithms__name=name), network=weights)
