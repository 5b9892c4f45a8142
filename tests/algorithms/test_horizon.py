"""Rules that read the horizon, and rules without a step."""

import numpy as np
import pytest
from helpers import DIGITS, TARGET, changed, cli, last_decisions, write_toml

import raydomd


class Paced(raydomd.Algorithm):
    """It takes the step 1/√T, and reads T only from round 4 on."""

    has_step = False

    def round(self, state, local, net):
        step = local.rounds**-0.5 if local.t > 3 else 0.1
        y = yield net.mix(state["x"])
        return {"x": local.project(y - step * local.gradient(state["x"]))}


PACED = changed(TARGET, algorithms=[{"name": Paced}])


def test_the_horizon_is_that_of_the_whole_run():
    schedule = {"step": 1.0, "step_schedule": lambda t, rounds: rounds**-0.5 if t > 3 else 0.1}
    expected = last_decisions(changed(TARGET, algorithms=[{"name": "domd"} | schedule]))
    np.testing.assert_allclose(last_decisions(PACED, blocks=3, pause=6), expected, 1e-12)


@pytest.mark.parametrize("seeds", [{}, {"seeds": [0, 1, 2]}])
def test_a_run_that_has_read_it_cannot_be_extended(seeds):
    unread = raydomd.run(changed(PACED, rounds=3) | seeds, quiet=True)
    read = raydomd.resume(unread.path, rounds=6, quiet=True)
    with pytest.raises(raydomd.InputError, match=r"'Paced'.*local.rounds.*new run"):
        raydomd.resume(read.path, rounds=9, quiet=True)
    assert raydomd.resume(read.path, quiet=True).record["experiment"]["rounds"] == 6


def test_no_step_is_asked_for_or_tuned(tmp_path):
    kinked = changed(DIGITS, loss={"name": "hinge"}, metrics={"comparator": "none"})
    entries = [{"name": Paced}, {"name": "domd", "step": 0.1}]
    experiment = changed(kinked, algorithms=entries)
    assert "none" in cli("plan", write_toml(tmp_path / "paced.toml", experiment)).stdout
    run = raydomd.run(experiment, overrides={"algorithms.step": "tune"})
    assert [*run.record["tuning"]["steps"]] == ["domd"] and run.summary["step"].null_count == 1
    assert raydomd.run(changed(PACED, algorithms__step="tune"), quiet=True).record["tuning"] is None
