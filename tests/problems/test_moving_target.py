"""The moving target over many rounds, and with many features."""

import tracemalloc

import numpy as np
import pytest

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
