"""The learners' own clocks. A wait is keyed by the seed, the learner and the firing's number."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import uniform


@dataclass(frozen=True, eq=False)
class Clocks:
    given_rates: Array  # one for each learner, or one for all
    learners: int
    is_random: bool  # whether the waits are exponential, or else fixed
    seed: int
    is_set: bool  # whether the experiment gives rates, so that synchronous rounds take time too

    @property
    def rates(self) -> Array:
        return np.broadcast_to(self.given_rates, self.learners)

    def waits(self, learners: Array, numbers: int | Array) -> Array:
        """Before these learners' firings of these numbers, which count from 1."""
        if not self.is_random:
            return np.asarray(1 / self.rates[learners])
        drawn = uniform(self.seed, "wait", learners, numbers)
        return np.asarray(-np.log(drawn) / self.rates[learners])
