"""xᴷ as a Chebyshev series on W's spectrum but the 1, which the mean carries apart.

Its tail falls below rounding after about √(2K ln(1/rounding)) terms, and each term is one product.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raydomd.base.arrays import Array

NEGLIGIBLE = 1e-30


@dataclass(frozen=True)
class Series:
    coefficients: Array  # of T₀, T₁, ... on the interval
    errors: Array  # the most that is missed with none of them, with the first, with two, ...


@lru_cache(maxsize=256)
def power_series(least: float, most: float, steps: int) -> Series:
    """With x = middle + half · (z + 1/z) / 2, the coefficients are those of a power in z.

    The terms of each sum have one sign, so even the smallest coefficients keep their digits.
    """
    if max(most, -least) ** steps < NEGLIGIBLE:
        return Series(np.zeros(1), np.zeros(2))
    half = (most - least) / 2
    power = base = np.array([half / 2, least + half, half / 2])
    for bit in bin(steps)[3:]:
        power = np.convolve(power, power)
        power = np.convolve(power, base) if bit == "1" else power
        ends = int((np.abs(power) >= min(NEGLIGIBLE, np.abs(power).max())).argmax())
        ends = min(ends, len(power) // 2)
        power = power[ends : len(power) - ends]
    coefficients = 2 * power[len(power) // 2 :]
    coefficients[0] /= 2
    return Series(coefficients, np.append(np.cumsum(np.abs(coefficients[::-1]))[::-1], 0))


def usual_degree(least: float, most: float, steps: int, rounding: float) -> float:
    """About how many products the series takes."""
    if not 0 < (reach := max(most, -least)) < 1:
        return steps if reach else 0
    digits = max(steps * math.log(reach) - math.log(rounding), 0)
    return min(steps, math.sqrt(steps * (most - least) / reach * digits))
