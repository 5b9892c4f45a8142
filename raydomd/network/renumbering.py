"""An order of the learners in which neighbours lie close together, and so in the same block."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.network.schedules import RandomPick, RoundRobin, Schedule
from raydomd.network.topology import Topology

# A graph that mixes faster than this has many links across every cut, in any order.
LEAST_SIGMA2 = 0.9


@dataclass(frozen=True)
class Renumbering:
    numbers: Array  # of the learner at each place
    schedule: Schedule  # on those places


def renumbering(schedule: Schedule) -> Renumbering | None:
    """By reverse Cuthill-McKee on all its graphs together, if they are known in advance."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    is_slow = all(topology.contraction >= LEAST_SIGMA2 for topology in schedule.pool)
    if not (is_slow and isinstance(schedule, RoundRobin | RandomPick)):
        return None
    links = scipy.sparse.csr_array(sum(abs(topology.weights) for topology in schedule.pool))
    numbers = np.array(reverse_cuthill_mckee(links), int)
    return Renumbering(
        numbers, replace(schedule, pool=[_in_order(t, numbers) for t in schedule.pool])
    )


def _in_order(topology: Topology, numbers: Array) -> Topology:
    weights = topology.weights[numbers][:, numbers].sorted_indices()
    modes = replace(topology.modes, vectors=topology.modes.vectors[numbers])
    return replace(topology, weights=weights, modes=modes)
