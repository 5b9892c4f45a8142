"""A block's links, laid out as [learners, places]: each learner's neighbours, ascending."""

from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError
from raydomd.consensus.routes import Routes
from raydomd.network.topology import Topology


class Links:
    def __init__(self, topology: Topology, routes: Routes, least_places: int, dtype: str) -> None:
        self.topology, own, links = topology, routes.layout.learners, routes.links
        self.places = np.arange(len(links.rows)) - links.starts[links.rows]  # of each incoming link
        shape = len(own), max(least_places, topology.most_neighbours, 1)
        self.neighbours, self.weights = np.full(shape, -1), np.zeros(shape, dtype)
        self.neighbours[links.rows, self.places] = links.senders
        self.weights[links.rows, self.places] = links.weights
        self.own_weights = topology.weights.diagonal()[own.start : own.stop].astype(dtype)
        for shared in (self.neighbours, self.weights, self.own_weights):
            shared.flags.writeable = False

    def places_at_senders(self, keys: Array) -> Array:
        """Where each link's receiver stands among its sender's neighbours."""
        n, everyone = self.topology.learners, self._all_keys
        to, source = np.divmod(keys, n)
        return np.searchsorted(everyone, source * n + to) - np.searchsorted(everyone, source * n)

    def require_two_way(self) -> None:
        if not self.topology.is_two_way:
            raise PairingError(
                "net.exchange(per_link=True) needs links that go both ways, since a learner's "
                "places are those of the neighbours that it hears. Use an undirected graph."
            )

    @cached_property
    def _all_keys(self) -> Array:
        to, source = (each.astype(np.int64) for each in self.topology.weights.nonzero())
        return np.sort((to * self.topology.learners + source)[to != source])
