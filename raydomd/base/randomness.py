"""Random streams keyed by what they are for, so that placement never changes a draw."""

import math
import zlib
from typing import Any

import numpy as np

from raydomd.base.arrays import Array


def generator(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The stream that belongs to this seed, purpose and keys (a round, a pool index)."""
    spawn_key = (zlib.crc32(purpose.encode()), *keys)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))


def absorbed(state: Any, key: Any) -> Any:
    """SplitMix64's mixing function, on unsigned arrays or, inside kernels, on numbers."""
    state = state + (key + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def as_uniform(state: Any) -> Any:
    return ((state >> np.uint64(12)) + 0.5) * 2.0**-52


def hashed(seed: int, purpose: str, *keys: int | Array) -> Array:
    state: Array = np.array([zlib.crc32(purpose.encode())], np.uint64)
    for key in (seed, *keys):
        state = absorbed(state, np.atleast_1d(key).astype(np.uint64))
    return state


def uniform(seed: int, purpose: str, *keys: int | Array) -> Array:
    """One number in (0, 1) for each combination of the keys, which broadcast together.

    It is a hash of the keys, so that any block can draw just its own.
    """
    return np.asarray(as_uniform(hashed(seed, purpose, *keys)))


def normal(seed: int, purpose: str, *keys: int | Array) -> Array:
    """Likewise from the standard normal distribution, by Box and Muller's transform."""
    radius = np.sqrt(-2 * np.log(uniform(seed, f"{purpose} radius", *keys)))
    return np.asarray(radius * np.cos(2 * np.pi * uniform(seed, f"{purpose} angle", *keys)))


def row_keys(learners: Array | range | int, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The keys for draws of [learners, *shape]."""
    return np.reshape(learners, (-1, *[1] * len(shape))), np.arange(math.prod(shape)).reshape(shape)
