"""The machines at hand."""

import math
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Capacity:
    nodes: int
    cpus: float
    memory: float
    is_cluster: bool = False
    has_ray: bool = False  # one that is running, or that the user named
    has_workers: bool = False  # a study's, for its small members


def scoring_places(
    offered: dict[str, float], held: dict[str, float], wanted: float, most_spare: float
) -> Iterator[tuple[str, int, int]]:
    """Nodes with the CPUs to use there, and how many of those must be asked for.

    Nodes without learners come first. The learners' own CPUs follow, since they wait for scores.
    """
    for node in sorted(offered | held, key=lambda node: held.get(node, 0)):
        own = held.get(node, 0)
        spare = int(max(0, min(offered.get(node, 0) - own, wanted, most_spare)))
        if cpus := int(min(spare + math.ceil(own), wanted)):
            wanted, most_spare = wanted - cpus, most_spare - spare
            yield node, cpus, spare
