"""Random streams keyed by what they are for, so that placement never changes a draw."""

import zlib
from typing import Any

import numpy as np

from raydomd.base.arrays import Array

_GAMMA, _FIRST_FACTOR, _SECOND_FACTOR = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def generator(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The stream that belongs to this seed, purpose and keys (a round, a pool index)."""
    spawn_key = (zlib.crc32(purpose.encode()), *keys)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))


def absorbed(state: Any, key: Any) -> Any:
    """SplitMix64's mixing function, on unsigned arrays or, inside kernels, on numbers."""
    state = state + (key + np.uint64(1)) * np.uint64(_GAMMA)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(_FIRST_FACTOR)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(_SECOND_FACTOR)
    return state ^ (state >> np.uint64(31))


def as_uniform(state: Any) -> Any:
    return ((state >> np.uint64(12)) + 0.5) * 2.0**-52


def hashed(seed: int | Array, purpose: str, *keys: int | Array) -> Array:
    state: Any = zlib.crc32(purpose.encode())
    for key in (seed, *keys):
        if type(state) is int and type(key) is int:  # ten times as quick as on an array of one
            state = _absorbed_number(state, key)
        else:
            state = absorbed(np.uint64(state), np.atleast_1d(key).astype(np.uint64))
    return np.atleast_1d(np.uint64(state))


def _absorbed_number(state: int, key: int) -> int:
    state = (state + (key + 1) * _GAMMA) % 2**64
    state = (state ^ (state >> 30)) * _FIRST_FACTOR % 2**64
    state = (state ^ (state >> 27)) * _SECOND_FACTOR % 2**64
    return state ^ (state >> 31)


def uniform(seed: int | Array, purpose: str, *keys: int | Array) -> Array:
    """One number in (0, 1) for each combination of the keys, which broadcast together.

    It is a hash of the keys, so that any block can draw just its own.
    """
    return np.asarray(as_uniform(hashed(seed, purpose, *keys)))


def normal(seed: int | Array, purpose: str, *keys: int | Array) -> Array:
    """Likewise from the standard normal distribution, by Box and Muller's transform."""
    radius = np.sqrt(-2 * np.log(uniform(seed, f"{purpose} radius", *keys)))
    return np.asarray(radius * np.cos(2 * np.pi * uniform(seed, f"{purpose} angle", *keys)))
