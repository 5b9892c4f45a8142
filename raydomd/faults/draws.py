"""The fates of messages, and their noise, compiled. They are the draws of `base.randomness`."""

import math
from functools import lru_cache

import numpy as np

from raydomd.base import randomness
from raydomd.base.arrays import Array
from raydomd.base.compiled import inlined, kernel

_absorbed, _as_uniform = inlined(randomness.absorbed), inlined(randomness.as_uniform)
# Taylor's series of artanh(s) / s and sin(x) / x in the square, to float64's last digit.
_ARTANH = np.array([1 / (2 * k + 1) for k in range(11)])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
_ROOT_OF_HALF = int(np.float64(0.5**0.5).view(np.int64))

# The places of the hashes that a mix's draws start from.
DROP, DELAY, RADIUS, ANGLE = range(4)
PURPOSES = "drop", "delay", "noise radius", "noise angle"

Span = tuple[int, int]
LinkArrays = tuple[Array, ...]  # starts, keys, columns, weights, and whether each is open
Draws = tuple[Array, Array, Array]  # for some steps: weights, sources, and each row's total weight
Noise = tuple[float, Array, int]  # its deviation, the hashes, and the first learner


def first_hashes(seed: int, t: int, mix: int, part: int = 0) -> Array:
    hashes: Array = seeded_hashes(seed)
    for key in (t, mix):
        hashes = randomness.absorbed(hashes, np.array([key], np.uint64))
    if part:
        hashes[RADIUS:] = randomness.absorbed(hashes[RADIUS:], np.array([part], np.uint64))
    return hashes


@lru_cache(maxsize=16)
def seeded_hashes(seed: int) -> Array:
    return np.concatenate([randomness.hashed(seed, purpose) for purpose in PURPOSES])


@inlined
def _survives(state: int, link: int, drop: float) -> bool:
    return _as_uniform(_absorbed(state, link)) >= drop  # type: ignore[no-any-return]


@inlined
def _age(state: int, link: int, delay: int) -> int:
    return int(_as_uniform(_absorbed(state, link)) * (delay + 1))


@kernel
def draw_stamped(
    hashes: Array, stamps: Array, keys: Array, drop: float, survives: Array, is_due: Array
) -> None:
    """The same fates for exchanged messages [links, age], each by the stamp that it carries."""
    delay = stamps.shape[1] - 1
    for link in range(len(keys)):
        for age in range(delay + 1):
            stamp = stamps[link, age]
            survives[link, age] = _survives(_absorbed(hashes[DROP], stamp), keys[link], drop)
            is_due[link, age] = _age(_absorbed(hashes[DELAY], stamp), keys[link], delay) == age


@kernel
def draw_steps(
    hashes: Array, first: int, drop: float, delay: int, heard: int, links: LinkArrays, draws: Draws
) -> int:
    """Each link's weight, or 0, and the ring's row that it carries. Returns how many arrive."""
    starts, keys, columns, full_weights, is_open = links
    arrives, arrived = is_open.view(np.uint8).copy(), 0
    for which in range(len(draws[0])):
        step, weights, sources, totals = (
            first + which,
            draws[0][which],
            draws[1][which],
            draws[2][which],
        )
        if drop:
            _survive(
                _absorbed(hashes[DROP], np.uint64(step)),
                drop,
                keys,
                is_open.view(np.uint8),
                arrives,
            )
        for link in range(len(keys)):
            weights[link] = full_weights[link] * arrives[link]
            arrived += arrives[link]
        delaying, newest = _absorbed(hashes[DELAY], np.uint64(step)), step % (delay + 2)
        for link in range(len(keys)):
            slot = newest
            if delay:
                slot -= _age(delaying, keys[link], delay)
            sources[link] = (slot + (delay + 2) * (slot < 0)) * heard + columns[link]
        for row in range(len(totals)):
            total = 0.0
            for link in range(starts[row], starts[row + 1]):
                total += weights[link]
            totals[row] = total
    return arrived


@kernel
def _survive(state: int, drop: float, keys: Array, is_open: Array, arrives: Array) -> None:
    """A loop of its own, or the compiler would branch on what cannot be predicted."""
    for link in range(len(keys)):
        arrives[link] = is_open[link] & np.uint8(_survives(state, keys[link], drop))


@kernel
def add_noise(
    noise: Noise, step: int, starts: Array, weights: Array, values: Array, width: int, rows: Span
) -> None:
    """The noises of the messages that arrive add up to one draw: that of `randomness.normal`."""
    deviation, hashes, first_learner = noise
    for row in range(rows[0], rows[1]):
        variance, learner, own = 0.0, np.uint64(first_learner + row), values[row]
        for link in range(starts[row], starts[row + 1]):
            variance += weights[link] * weights[link]
        size = deviation * math.sqrt(variance)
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
