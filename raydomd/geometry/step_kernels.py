"""The built-in mirror steps, compiled: each learner's rows go through one while in the cache."""

import math

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.compiled import inlined, summing_kernel
from raydomd.base.vectors import power_of_two


def exponential_series(dtype: np.dtype[np.floating]) -> tuple[np.floating, ...]:
    """Taylor's series of 2ˣ, highest power first, to the last digit where |x| ≤ ½."""
    powers = range(7 if dtype.itemsize == 4 else 13, -1, -1)
    return tuple(dtype.type(math.log(2) ** k / math.factorial(k)) for k in powers)


@inlined
def _column_sums(flat: Array, sums: Array) -> None:
    sums[:] = 0
    for start in range(0, len(flat), len(sums)):
        row = flat[start:]
        for column in range(len(sums)):
            sums[column] += row[column]


@inlined
def _scale_columns(flat: Array, scales: Array, floor: float, out: Array) -> None:
    for start in range(0, len(flat), len(scales)):
        row, result = flat[start:], out[start:]
        for column in range(len(scales)):
            scaled = row[column] * scales[column]
            result[column] = floor if scaled < floor else scaled


@summing_kernel
def entropy_steps(
    y: Array,
    gradient: Array,
    rate: float,
    most: float,
    series: tuple[float, ...],
    radius: float,
    floor: float,
    sums: Array,
    out: Array,
) -> int:
    """y · 2^(rate · g), scaled to the radius, on flat rows. A signed y has twice g's entries.

    Returns how many learners are done: it stops at one with an exponent beyond `most`.
    """
    factors, size = np.empty_like(y[0]), gradient.shape[1]
    for learner in range(len(y)):
        slopes, beyond = gradient[learner], False
        for start in range(0, len(factors), size):
            own, result, signed = y[learner, start:], factors[start:], -rate if start else rate
            for index in range(size):
                exponent = signed * slopes[index]
                beyond |= not abs(exponent) <= most
                whole, power = np.rint(exponent), series[0]
                for term in range(1, len(series)):
                    power = power * (exponent - whole) + series[term]
                base = floor if own[index] < floor else own[index]
                result[index] = base * (power * power_of_two(whole))
        if beyond:
            return learner
        _column_sums(factors, sums)
        for column in range(len(sums)):
            sums[column] = radius / sums[column]
        _scale_columns(factors, sums, floor, out[learner])
    return len(y)


@summing_kernel
def ball_steps(
    y: Array, gradient: Array, step: float, radius: float, sums: Array, out: Array
) -> int:
    """y − step · g, with each column drawn into the ball. It stops where a square overflows."""
    moved, squares = np.empty_like(y[0]), np.empty_like(y[0])
    for learner in range(len(y)):
        own, slopes = y[learner], gradient[learner]
        for index in range(len(moved)):
            moved[index] = own[index] - step * slopes[index]
            squares[index] = moved[index] * moved[index]
        _column_sums(squares, sums)
        if not np.isfinite(sums.sum()):
            return learner
        for column in range(len(sums)):
            sums[column] = radius / max(np.sqrt(sums[column]), radius)
        _scale_columns(moved, sums, y.dtype.type(-np.inf), out[learner])
    return len(y)
