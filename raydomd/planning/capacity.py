"""The machines at hand."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Capacity:
    nodes: int
    cpus: float
    memory: float
    is_cluster: bool = False
    has_ray: bool = False  # one that is running, or that the user named
    has_workers: bool = False  # a study's, for its small members
    driver_cpus: float | None = None  # if `cpus` are those of a cluster
