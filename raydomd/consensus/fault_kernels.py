"""One consensus step over faulty links, compiled, for some of a block's rows."""

import math

import numpy as np

from raydomd.base import randomness
from raydomd.base.arrays import Array
from raydomd.consensus.compiled import inlined, kernel
from raydomd.consensus.planner import TILE_BYTES
from raydomd.consensus.vectors import add_scaled, load, store, zeros_like

_absorbed, _as_uniform = inlined(randomness.absorbed), inlined(randomness.as_uniform)
# Taylor's series of artanh(s) / s and sin(x) / x in the square, to float64's last digit.
_ARTANH = np.array([1 / (2 * k + 1) for k in range(11)])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
_ROOT_OF_HALF = int(np.float64(0.5**0.5).view(np.int64))

# The places of the hashes that a mix's draws start from.
DROP, DELAY, RADIUS, ANGLE = range(4)


@kernel
def draw_links(
    hashes: Array,
    step: int,
    drop: float,
    keys: Array,
    weights: Array,
    is_sent: Array,
    is_open: Array,
    columns: Array,
    slots: Array,
    out_weights: Array,
    out_sources: Array,
) -> int:
    """Each link's weight, or 0, and the row that it carries. Returns how many are lost.

    `slots` has the first row of the messages of each age.
    """
    dropping = _absorbed(hashes[DROP], np.uint64(step))
    delaying, lost = _absorbed(hashes[DELAY], np.uint64(step)), 0
    for link in range(len(keys)):
        arrives = is_open[link] & (_as_uniform(_absorbed(dropping, keys[link])) >= drop)
        out_weights[link] = weights[link] * arrives
        lost += is_sent[link] & ~arrives
    if len(slots) == 1:
        for link in range(len(keys)):
            out_sources[link] = slots[0] + columns[link]
    else:
        for link in range(len(keys)):
            age = np.uint64(_as_uniform(_absorbed(delaying, keys[link])) * len(slots))
            out_sources[link] = slots[age] + columns[link]
    return lost


@kernel
def step_rows(
    starts: Array,
    weights: Array,
    sources: Array,
    heard: Array,
    said: Array,
    old: Array,
    new: Array,
    first: int,
    stop: int,
) -> None:
    """new = old + Σ weight · (heard − said). All rows are padded to whole tiles."""
    lanes, width = TILE_BYTES // old.itemsize, old.shape[1]
    heard, said, old, new = heard.reshape(-1), said.reshape(-1), old.reshape(-1), new.reshape(-1)
    for row in range(first, stop):
        total = 0.0
        for link in range(starts[row], starts[row + 1]):
            total += weights[link]
        for column in range(0, width, lanes):
            own = row * width + column
            change = add_scaled(zeros_like(old), -total, load(said, own))
            for link in range(starts[row], starts[row + 1]):
                change = add_scaled(
                    change, weights[link], load(heard, sources[link] * width + column)
                )
            store(new, own, add_scaled(load(old, own), 1, change))


@kernel
def add_noise(
    hashes: Array,
    step: int,
    noise: float,
    starts: Array,
    weights: Array,
    values: Array,
    width: int,
    first_learner: int,
    first: int,
    stop: int,
) -> None:
    """The noises of the messages that arrive add up to one draw: that of `randomness.normal`."""
    for row in range(first, stop):
        variance, learner, own = 0.0, np.uint64(first_learner + row), values[row]
        for link in range(starts[row], starts[row + 1]):
            variance += weights[link] * weights[link]
        size = noise * math.sqrt(variance)
        radii = _absorbed(_absorbed(hashes[RADIUS], np.uint64(step)), learner)
        angles = _absorbed(_absorbed(hashes[ANGLE], np.uint64(step)), learner)
        for column in range(width):
            radius = math.sqrt(-2 * _log(_as_uniform(_absorbed(radii, np.uint64(column)))))
            own[column] += (
                size * radius * _cosine(_as_uniform(_absorbed(angles, np.uint64(column))))
            )


@inlined
def _series(coefficients: Array, square: float) -> float:
    total = 0.0
    for power in range(10, -1, -1):
        total = total * square + coefficients[power]
    return total


@inlined
def _log(value: float) -> float:
    """Unlike a call to the C library, this runs in vector registers. So does the next."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    return float(exponent * math.log(2) + 2 * ratio * _series(_ARTANH, ratio * ratio))


@inlined
def _cosine(turns: float) -> float:
    angle = 2 * math.pi * (abs(turns - 0.5) - 0.25)
    return angle * _series(_SINE, angle * angle)
