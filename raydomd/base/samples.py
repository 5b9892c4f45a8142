"""The samples of `randomness.generator(...).choice`, for many rounds at once.

Seeding a generator costs more than a small round does. This follows the same steps on arrays:
NumPy's hash of the seed, the PCG64 stream, Lemire's bounded integers and Floyd's sampling.
"""

import zlib
from functools import lru_cache

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator

ROUNDS_AT_ONCE = 512
MOST_SAMPLED_AT_ONCE = 64
_PCG_FACTOR = 0x2360ED051FC65DA44385DF649FCCF645
_HASHES_BEFORE_THE_ROUND = 20  # of the seed and the purpose


def sorted_samples(seed: int, purpose: str, rounds: range, n: int, size: int) -> Array:
    """For each round, `size` distinct numbers below n, ascending."""
    if size > MOST_SAMPLED_AT_ONCE:
        return np.array([_one_sample(seed, purpose, t, n, size) for t in rounds])
    first, last = rounds.start // ROUNDS_AT_ONCE, rounds[-1] // ROUNDS_AT_ONCE
    windows = [_window(seed, purpose, each, n, size) for each in range(first, last + 1)]
    return np.concatenate(windows)[rounds.start % ROUNDS_AT_ONCE :][: len(rounds)]


def _one_sample(seed: int, purpose: str, t: int, n: int, size: int) -> Array:
    return np.sort(generator(seed, purpose, t).choice(n, size, replace=False))


@lru_cache(maxsize=256)  # a batch may have so many seeds
def _window(seed: int, purpose: str, window: int, n: int, size: int) -> Array:
    rounds = window * ROUNDS_AT_ONCE + np.arange(ROUNDS_AT_ONCE, dtype=np.uint32)
    limits = np.arange(n - size + 1, n + 1, dtype=np.uint64)
    scaled = _stream(_seed_words(seed, purpose, rounds), size) * limits
    samples = (scaled >> 32).astype(int)
    for place in range(1, size):
        is_taken = (samples[:, :place] == samples[:, place, None]).any(axis=1)
        samples[is_taken, place] = n - size + place
    samples.sort(axis=1)
    for row in np.flatnonzero((scaled % 2**32 < limits).any(axis=1)):  # it may have drawn again
        samples[row] = _one_sample(seed, purpose, int(rounds[row]), n, size)
    return samples


def _seed_words(seed: int, purpose: str, rounds: Array) -> Array:
    """[rounds, 4] numbers of 64 bits."""
    pool = np.random.SeedSequence(seed, spawn_key=[zlib.crc32(purpose.encode())]).pool
    added = _hashed(np.tile(rounds[:, None], 4), 0x43B0D7E5, 0x931E8875, _HASHES_BEFORE_THE_ROUND)
    pools = 0xCA01F9DD * np.asarray(pool, np.uint32) - 0x4973F715 * added
    words = _hashed(np.tile(pools ^ (pools >> 16), 2), 0x8B51F9DD, 0x58F38DED, 0)
    return np.asarray(words.astype("<u4").view("<u8"))


def _hashed(words: Array, first: int, factor: int, before: int) -> Array:
    powers = range(before, before + words.shape[1] + 1)
    keys = np.array([first * pow(factor, power, 2**32) % 2**32 for power in powers], np.uint32)
    words = (words ^ keys[:-1]) * keys[1:]
    return np.asarray(words ^ (words >> 16))


def _stream(words: Array, count: int) -> Array:
    """The first so many numbers of 32 bits, of the generator that each row of words seeds."""
    high, low, step_high, step_low = words.astype(object).T
    step = (step_high << 65) + (step_low << 1) + 1
    state, halves = ((high << 64) + low + step) * _PCG_FACTOR + step, list[Array]()
    while len(halves) < count:
        state = (state * _PCG_FACTOR + step) & (2**128 - 1)
        high = (state >> 64).astype(np.uint64)
        folded, turn = high ^ (state & (2**64 - 1)).astype(np.uint64), high >> 58
        number = (folded >> turn) | (folded << ((64 - turn) % 64))
        halves += [number % 2**32, number >> 32]
    return np.stack(halves[:count], axis=1)
