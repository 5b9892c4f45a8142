"""Keyed random numbers with a row for each learner. Few are drawn for many rounds at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from raydomd.base.arrays import Array

Distribution = Callable[..., Array]  # `randomness.uniform` or `randomness.normal`
Seeds = tuple[int, ...]

NUMBERS_AT_ONCE = 1 << 15
MOST_ROUNDS_AT_ONCE = 256
# A window of rounds is drawn once it has been asked for so often: some callers never come back.
CALLS_BEFORE_A_WINDOW = 2


def draw_rows(
    draw: Distribution,
    seed: int | Array,
    purpose: str,
    keys: Any,
    rows: Any,
    shape: tuple[int, ...],
) -> Array:
    """[len(rows), *shape], where `rows` are learners' numbers."""
    places = np.arange(math.prod(shape)).reshape(shape)
    return draw(seed, purpose, *keys, np.reshape(rows, (-1, *[1] * len(shape))), places)


def draw_for_all(
    draw: Distribution,
    seeds: Seeds,
    purpose: str,
    keys: tuple[int, ...],
    learners: range,
    shape: tuple[int, ...],
) -> Array:
    """The same for each seed, as [seeds × learners, *shape]. The first key is the round.

    The answer may be shared with other callers, so it must not be written to.
    """
    t, size = keys[0], len(seeds) * len(learners) * math.prod(shape)
    so_far = 1 << t.bit_length() >> 1  # windows grow with the run, so a short one wastes little
    length = max(1, min(MOST_ROUNDS_AT_ONCE, so_far, NUMBERS_AT_ONCE // max(size, 1)))
    given = draw, seeds, purpose, keys[1:], learners, shape
    window = _window(first := t - t % length, *given) if size <= NUMBERS_AT_ONCE else None
    if window and window.numbers is None:
        window.calls += 1
        if window.calls > CALLS_BEFORE_A_WINDOW or length <= CALLS_BEFORE_A_WINDOW:
            window.numbers = _drawn(range(first, first + length), *given)
    if window and window.numbers is not None:
        return np.asarray(window.numbers[t - first])
    return np.asarray(_drawn(range(t, t + 1), *given)[0])


@dataclass
class _Window:
    calls: int = 0
    numbers: Array | None = None


@lru_cache(maxsize=128)
def _window(*key: object) -> _Window:
    return _Window()


def _drawn(
    rounds: range,
    draw: Distribution,
    seeds: Seeds,
    purpose: str,
    keys: tuple[int, ...],
    learners: range,
    shape: tuple[int, ...],
) -> Array:
    ones = [1] * (1 + len(shape))
    times, by_seed = np.reshape(rounds, (-1, 1, *ones)), np.reshape(seeds, (-1, *ones))
    rows = np.arange(learners.start, learners.stop)
    found = draw_rows(draw, by_seed, purpose, (times, *keys), rows, shape)
    return found.reshape(len(rounds), len(seeds) * len(learners), *shape)
