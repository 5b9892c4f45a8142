"""A block's links, laid out as [learners, places]: each learner's neighbours, ascending."""

from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError
from raydomd.consensus.routed import Routes
from raydomd.network.topology import Topology


class Links:
    def __init__(self, topology: Topology, routes: Routes, least_places: int, dtype: str) -> None:
        self.topology, self.routes = topology, routes
        own, entries = routes.layout.learners, routes.weights.tocoo()
        source = routes.heard[entries.col]
        is_link = source != entries.row + own.start
        rows, source = entries.row[is_link], source[is_link]
        order = np.lexsort((source, rows))
        rows, source = rows[order], source[order]
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        shape = len(own), max(least_places, topology.most_neighbours, 1)
        self.neighbours, self.weights = np.full(shape, -1), np.zeros(shape, dtype)
        self.neighbours[rows, places] = source
        self.weights[rows, places] = entries.data[is_link][order]
        self.own_weights = topology.weights.diagonal()[own.start : own.stop].astype(dtype)
        for shared in (self.neighbours, self.weights, self.own_weights):
            shared.flags.writeable = False
        self._keys = (rows.astype(np.int64) + own.start) * topology.learners + source
        self._places = places

    def places(self, keys: Array) -> Array:
        """Of some links, each given as receiver × n + sender."""
        return np.asarray(self._places[np.searchsorted(self._keys, keys)])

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
