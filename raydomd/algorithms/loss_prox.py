"""The proximal map of each learner's loss, by accelerated proximal gradient steps."""

import warnings
from collections.abc import Callable

import numpy as np

from raydomd.base.arrays import Array
from raydomd.problems.sequence import inner

MOST_ITERATIONS = 2000


def loss_prox(
    gradient: Callable[[Array], Array],
    constrain: Callable[[Array, Array], Array],
    centre: Array,
    strength: Array,
    guess: Array,
) -> Array:
    """`constrain(x, length)` is the proximal map of the set and the ℓ1 term.

    Each row has its own step and stops on its own, so that placement cannot change it.
    """
    tolerance = 100 * np.finfo(centre.dtype).eps
    bend = np.full((len(centre), 1, 1), 1e-6, centre.dtype) + 1e-3 * strength  # a guess at β
    x = ahead = constrain(guess.copy(), 0 * bend)
    streak, is_open = np.zeros_like(bend), np.ones(bend.shape, bool)
    for _ in range(MOST_ITERATIONS):
        slope, length = gradient(ahead), 1 / (bend + strength)
        tried = constrain(length * (bend * ahead - slope + strength * centre), length)
        move = tried - ahead
        squared = inner(move, move, 1)
        felt = inner(gradient(tried) - slope, move, 1) / np.where(squared > 0, squared, 1)
        is_still = squared <= tolerance**2 * (inner(tried, tried, 1) + inner(centre, centre, 1))
        is_taken = is_open & ((felt <= bend) | is_still)
        bend = np.where(is_taken | ~is_open, bend, np.fmax(2 * bend, 1.2 * felt))
        # Momentum starts again wherever it points uphill.
        streak = np.where(is_taken & (inner(move, tried - x, 1) > 0), streak + 1, 0)
        pushed = tried + streak / (streak + 3) * (tried - x)
        x = np.where(is_taken, tried, x)
        ahead = np.where(is_taken, pushed, x)
        is_open &= ~is_still & np.isfinite(squared)
        if not is_open.any():
            return x
    warnings.warn(
        "A loss's proximal map was not found to full precision. Scale the features, or lower "
        "the step.",
        stacklevel=1,
    )
    return x
