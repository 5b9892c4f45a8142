"""The learners' distance from their mean, compiled."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.compiled import summing_kernel


@summing_kernel
def total_distance(weights: Array, centre: Array) -> float:
    """Σᵢ ‖wᵢ − centre‖₂ of flat weights, without the array of differences."""
    total = 0.0
    for learner in range(len(weights)):
        squares = 0.0
        for start in range(0, len(centre), 4096):  # short sums keep float32's error small
            squares += _squared_distance(weights[learner, start : start + 4096], centre[start:])
        total += np.sqrt(squares)
    return total


@summing_kernel
def _squared_distance(one: Array, other: Array) -> float:
    total = one.dtype.type(0)
    for index in range(len(one)):
        total += (one[index] - other[index]) * (one[index] - other[index])
    return float(total)
