"""Random streams keyed by what they are for, so that placement never changes a draw."""

import math
import zlib

import numpy as np

from raydomd.base.arrays import Array


def generator(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The stream that belongs to this seed, purpose and keys (a round, a pool index)."""
    spawn_key = (zlib.crc32(purpose.encode()), *keys)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))


def uniform(seed: int, purpose: str, *keys: int | Array) -> Array:
    """One number in (0, 1) for each combination of the keys, which broadcast together.

    A hash of the keys (SplitMix64's mixing function), so that any block can draw just its own.
    """
    state: Array = np.array([zlib.crc32(purpose.encode())], np.uint64)
    for key in (seed, *keys):
        state = state + (np.atleast_1d(key).astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
        state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9
        state = (state ^ (state >> 27)) * 0x94D049BB133111EB
        state ^= state >> 31
    return np.asarray(((state >> 12) + 0.5) * 2.0**-52)


def normal(seed: int, purpose: str, *keys: int | Array) -> Array:
    """Likewise from the standard normal distribution, by Box and Muller's transform."""
    radius = np.sqrt(-2 * np.log(uniform(seed, f"{purpose} radius", *keys)))
    return np.asarray(radius * np.cos(2 * np.pi * uniform(seed, f"{purpose} angle", *keys)))


def row_keys(learners: Array | range | int, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The keys for draws of [learners, *shape]."""
    return np.reshape(learners, (-1, *[1] * len(shape))), np.arange(math.prod(shape)).reshape(shape)
