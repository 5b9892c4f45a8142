"""Routed consensus: every step sends each learner's value to its neighbours."""

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.mixer import Mixer
from raydomd.network.topology import Topology


class RoutedMixer(Mixer):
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
