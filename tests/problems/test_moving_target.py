"""The moving target over many rounds, and with many features."""

import tracemalloc

import numpy as np
import pytest
from helpers import TARGET, changed, column

import raydomd
from raydomd.problems.moving_target import MovingTarget


def target_of(path_length, moves):
    return MovingTarget.draw(
        3, 5, path_length=path_length, moves=moves, spread=0, condition=4, seed=0, dtype=float
    )


@pytest.mark.parametrize("t", [1, 2, 7, 100, 101, 102, 777])
@pytest.mark.parametrize(("path_length", "moves"), [(1, 100), (100, 100), (1e-6, 100), (0, 0)])
def test_the_history_is_the_mean_of_the_rounds(path_length, moves, t):
    target = target_of(path_length, moves)
    points, history = target.targets(range(1, t + 1)), target.history(t)
    level = 0.5 * np.sum(target.stiffness.mean(axis=0) * points.var(axis=0))
    np.testing.assert_allclose(history.bottom[0], points.mean(axis=0), rtol=0, atol=1e-13)
    assert history.level.item() == pytest.approx(level, rel=1e-6, abs=1e-26)


def test_the_history_takes_no_memory_for_each_round():
    target = target_of(1, 10**6)
    tracemalloc.start()
    try:
        target.history(10**6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100_000


@pytest.mark.parametrize("geometry", [{}, {"radius": 0.1}])
def test_a_wide_target_runs_with_its_regret(geometry):
    wide = changed(TARGET, rounds=3, data__features=100_000, geometry=geometry)
    metrics = raydomd.run(wide, quiet=True).metrics
    assert (column(metrics, "regret") > 0).all() and metrics["static_regret"].null_count == 0
    assert column(metrics, "optimality_gap").max() < 1e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data.features": 10**12}, "limits are 32,000,000 features.*Lower data.features"),
        ({"data.features": 10**7, "network.learners": 10**4}, "each of 10,000 learners"),
        (
            {"data.features": 200_000, "algorithms": [{"name": "domd-dynamics", "step": 0.1}]},
            "domd-dynamics holds.*320 GB. Lower data.features to 44,721",
        ),
    ],
)
def test_what_is_too_wide_is_refused_in_the_targets_terms(changes, message, monkeypatch):
    monkeypatch.setattr("raydomd.runtime.launch.process_memory", lambda: np.inf)
    with pytest.raises(raydomd.InputError, match=message):
        raydomd.run(TARGET, overrides=changes, quiet=True)
