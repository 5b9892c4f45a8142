"""A block's links, laid out as [learners, places]: each learner's neighbours, ascending."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError
from raydomd.consensus.exchange import Communication
from raydomd.consensus.routes import Routes
from raydomd.network.topology import Topology


class Links:
    def __init__(self, topology: Topology, routes: Routes, least_places: int, dtype: str) -> None:
        self.topology, self.routes, self._members = topology, routes, [self]
        own, links = routes.layout.rows(routes.layout.index), routes.links
        self.places = np.arange(len(links.rows)) - links.starts[links.rows]  # of each incoming link
        self._shape = own.stop - own.start, max(least_places, topology.most_neighbours, 1)
        weights = self._by_place(links.weights.astype(dtype), 0)
        diagonal = topology.weights.diagonal()[own].astype(dtype)
        self._set(self._by_place(links.senders, -1), weights, diagonal)

    def _set(self, neighbours: Array, weights: Array, own_weights: Array) -> Self:
        self.neighbours, self.weights, self.own_weights = neighbours, weights, own_weights
        self._is_link, self._sources = neighbours >= 0, dict[bool, Array]()
        # The masks of all who can send: by learner, and by learner and place.
        self.everyone = [np.broadcast_to(True, (len(weights), k)) for k in (1, self._shape[1])]
        for shared in (neighbours, weights, own_weights):
            shared.flags.writeable = False
        return self

    @classmethod
    def stacked(cls, members: list["Links"]) -> "Links":
        """For rows that are those of several algorithms, one after another."""
        if len(members) == 1:
            return members[0]
        (joint := copy(members[0]))._members = members
        tables = ((each.neighbours, each.weights, each.own_weights) for each in members)
        return joint._set(*map(np.concatenate, zip(*tables, strict=True)))

    def of_rows(self, rows: Array) -> Self:
        """What a rule is shown of them. It carries no messages."""
        return copy(self)._set(self.neighbours[rows], self.weights[rows], self.own_weights[rows])

    def exchange(
        self, arrays: list[Array], send: Array
    ) -> Communication[tuple[list[Array], Array]]:
        """On a perfect network, of arrays [rows, 1 or places, width].

        Returns what was heard of each, and whether it arrived, by row and place.
        """
        per_link, known = send.shape[1] > 1, arrays
        if self.routes.layout.blocks > 1:
            packets = np.concatenate([*arrays, send[..., None]], axis=2)
            packets = packets.reshape(len(self._members), -1, *packets.shape[1:]).swapaxes(0, 1)
            packets = (yield from self.routes.hear(packets)).swapaxes(0, 1)
            *known, sent = np.split(packets, np.cumsum([a.shape[2] for a in arrays]), axis=3)
            send = sent != 0
        sources, arrived = self._sources_of(per_link), self._is_link.copy()
        if send is not self.everyone[per_link]:
            arrived &= send.ravel()[sources]
        heard, silent = [], np.flatnonzero(~arrived)
        for values, own in zip(known, arrays, strict=True):
            found = values.reshape(-1, own.shape[2]).take(sources, axis=0)
            found.reshape(-1, own.shape[2])[silent] = 0
            heard.append(found.astype(own.dtype, copy=False))
        return heard, arrived

    def _sources_of(self, per_link: bool) -> Array:
        """Where each place's message lies among all that the block has been sent."""
        if per_link not in self._sources:
            links, slots = self.routes.links, self._shape[1] if per_link else 1
            if len(self._members) > 1:
                size, own = len(self.routes.heard) * slots, enumerate(self._members)
                sources = np.concatenate([each._sources_of(per_link) + k * size for k, each in own])
            else:
                at_senders = self.places_at_senders(links.keys) if per_link else 0
                sources = self._by_place(links.columns * slots + at_senders, 0)
            self._sources[per_link] = sources
        return self._sources[per_link]

    def _by_place(self, values: Array, blank: float) -> Array:
        table = np.full(self._shape, blank, values.dtype)
        table[self.routes.links.rows, self.places] = values
        return table

    def places_at_senders(self, keys: Array) -> Array:
        """Where each link's receiver stands among its sender's neighbours."""
        n, everyone = self.topology.learners, self._all_keys
        to, source = np.divmod(keys, n)
        return np.searchsorted(everyone, source * n + to) - np.searchsorted(everyone, source * n)

    def require_two_way(self) -> None:
        if not self._is_two_way:
            raise PairingError(
                "net.exchange(per_link=True) needs links that go both ways, since a learner sends "
                "to the neighbours that it hears from. Use an undirected graph."
            )

    @cached_property
    def _is_two_way(self) -> bool:
        return all(each.topology.is_two_way for each in self._members)

    @cached_property
    def _all_keys(self) -> Array:
        to, source = (each.astype(np.int64) for each in self.topology.weights.nonzero())
        return np.sort((to * self.topology.learners + source)[to != source])
