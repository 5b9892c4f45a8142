"""Routed consensus: every step sends each learner's value to its neighbours."""

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout, Send
from raydomd.consensus.mixer import Mixer
from raydomd.network.topology import Topology


class Routes:
    """One block's share of a topology: whom it tells, and how it weighs what it hears."""

    def __init__(self, topology: Topology, layout: Layout) -> None:
        self.layout = layout
        own, weights = layout.rows(layout.index), topology.weights
        incoming = weights[own]
        self.heard = np.union1d(incoming.indices, layout.learners)
        self.weights = scipy.sparse.csr_array(
            (incoming.data, np.searchsorted(self.heard, incoming.indices), incoming.indptr),
            shape=(len(layout.learners), len(self.heard)),
        )
        listeners, speakers = weights[:, own].nonzero()
        blocks = np.searchsorted(layout.bounds, listeners, side="right") - 1
        self.speakers = {
            int(block): np.unique(speakers[blocks == block])
            for block in np.unique(blocks)
            if block != layout.index
        }

    def hear(self, values: Array) -> Communication[Array]:
        """Send `values` to the neighbours. Returns the value of each learner in `heard`."""
        if self.layout.blocks == 1:
            return values
        if len(values) == 1:  # all neighbours get the same payload
            inbox = yield Send(dict.fromkeys(self.speakers, values))
        else:
            inbox = yield Send({block: values[rows] for block, rows in self.speakers.items()})
        inbox[self.layout.index] = values
        return np.concatenate([inbox[block] for block in sorted(inbox)])


class RoutedMixer(Mixer):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._routes: dict[int, Routes] = {}

    def routes(self, topology: Topology) -> Routes:
        if topology.key not in self._routes:
            self._routes[topology.key] = Routes(topology, self.layout)
        return self._routes[topology.key]

    def mix(self, topology: Topology, values: Array, steps: int) -> Communication[None]:
        routes = self.routes(topology)
        weights = routes.weights.astype(values.dtype, copy=False)
        if weights.shape[0] == 1 and weights.nnz == weights.shape[1]:
            weights = (
                weights.toarray()
            )  # a full row, on which SciPy's checks cost more than the sum
        for own in self._each(values):
            current = own
            for _ in range(steps):
                current = weights @ (yield from routes.hear(current))
            own[...] = current

    def forget(self, key: int) -> None:
        self._routes.pop(key, None)
