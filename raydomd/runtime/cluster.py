"""The machines that one call uses. Ray is started or joined when first needed, and only once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from raydomd.data.sites import Site
from raydomd.experiment.settings import Experiment
from raydomd.planning.capacity import Capacity
from raydomd.runtime.machine import local_capacity
from raydomd.runtime.ray import session
from raydomd.sources.inputs import OverSites

if TYPE_CHECKING:
    from raydomd.runtime.ray.worker_group import WorkerPool

MOST_SITE_BYTES_HERE = 32 << 20


class Cluster(ExitStack):
    def __init__(self, address: str | None) -> None:
        super().__init__()
        self._address = address
        self.is_the_users = bool(session.is_running() or session.named_address(address))
        self.workers: WorkerPool | None = None  # of a study

    def start(self) -> None:
        if not session.is_running():
            self.enter_context(session.ray_session(self._address))

    def start_workers(self) -> None:
        self.start()
        from raydomd.runtime.ray.worker_group import WorkerPool  # after the session's import

        self.workers = WorkerPool()
        self.callback(self.workers.stop)

    def capacity(self, experiment: Experiment) -> Capacity:
        """A user's cluster is joined to see its size. A private Ray can wait for the plan."""
        if experiment.runtime.actors == 0 or not (self.is_the_users or self.workers):
            return local_capacity()
        self.start()
        return replace(self.ray_capacity(), has_ray=True, has_workers=bool(self.workers))

    def ray_capacity(self) -> Capacity:
        """Of the Ray that is running."""
        if session.is_private():
            return local_capacity()
        from raydomd.runtime.ray.resources import Room  # after the session's import

        nodes, cpus = session.node_resources(), Room().total()
        workers = [node for node in nodes if node.get("CPU")] or nodes
        memory = sum(node.get("memory", 0) + node.get("object_store_memory", 0) for node in workers)
        return Capacity(max(1, len(cpus)), sum(cpus), memory, True)

    def over_sites(self, experiment: Experiment) -> OverSites:
        """Files are read here only if the run may stay here, and they are small."""

        def over_sites(function: Callable[[Site], Any], sites: Iterable[Site]) -> Iterator[Any]:
            sites, actors = list(sites), experiment.runtime.actors
            is_small = sum(file.size for _, file in sites) < MOST_SITE_BYTES_HERE
            stays = (
                actors == "auto" and is_small and not (self.is_the_users or session.is_running())
            )
            if actors == 0 or stays:
                return map(function, sites)
            self.start()
            from raydomd.runtime.ray.site_tasks import over_sites_on_ray

            return over_sites_on_ray(function, sites)

        return over_sites
