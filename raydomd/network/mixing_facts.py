"""What a safe step depends on, at its worst over a schedule. Each is found when first asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydomd.network.schedules import Schedule
from raydomd.network.spectrum import least_eigenvalue
from raydomd.network.topology import Topology

MOST_ANALYSED = 20
MASS_ROUNDS = 1000


@dataclass
class MixingFacts:
    schedule: Schedule

    @cached_property
    def symmetric(self) -> bool:
        return all(each.symmetric for each in self.schedule.pool)

    @cached_property
    def is_fixed(self) -> bool:
        return self.schedule.is_fixed

    @cached_property
    def sigma2(self) -> float:
        return max(each.contraction for each in self.schedule.pool)

    @cached_property
    def least_eigenvalue(self) -> float:
        """Of W's symmetric part."""
        return min(map(_least_eigenvalue, self.schedule.pool[:MOST_ANALYSED]))

    @cached_property
    def least_own_weight(self) -> float:
        return min(float(each.weights.diagonal().min()) for each in self.schedule.pool)

    @cached_property
    def least_mass(self) -> float:
        """The least that a learner comes to hold if all start with 1 and pass it on by W."""
        pool, least = self.schedule.pool, 1.0
        if any(each.sigma2 is None for each in pool):
            masses = np.ones(pool[0].learners)
            for t in range(1, MASS_ROUNDS):
                masses = self.schedule.like(t).weights @ masses
                least = min(least, float(masses.min()))
        return least


def _least_eigenvalue(topology: Topology) -> float:
    return least_eigenvalue((topology.weights + topology.weights.T) / 2, 1e-3)
