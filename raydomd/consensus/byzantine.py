"""Learners that lie. They learn as the others do, and falsify all that they send."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator, normal


@dataclass(frozen=True)
class Byzantine:
    share: float = 0.0
    attack: Literal["flip", "noise"] = "flip"
    size: float = 10.0

    def liars(self, seed: int, learners: int) -> Array:
        """A mask over all the learners."""
        return _chosen(seed, learners, round(self.share * learners))

    def told(self, values: Array, lying: Array, seed: int, *keys: int | Array) -> Array:
        """What is sent of [learners, width]. `keys` tell the moment and the learners apart."""
        if self.attack == "flip":
            return np.where(lying[:, None], -self.size * values, values)
        noise = self.size * normal(seed, "attack", *keys, np.arange(values.shape[1]))
        return np.where(lying[:, None], noise.astype(values.dtype), values)


@lru_cache(maxsize=4)
def _chosen(seed: int, learners: int, count: int) -> Array:
    return generator(seed, "byzantine").permutation(learners) < count
