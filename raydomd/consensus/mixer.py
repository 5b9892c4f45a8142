"""What routed and fused consensus have in common."""

from abc import ABC, abstractmethod

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.routes import Routes
from raydomd.network.topology import Topology


class Mixer(ABC):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._routes: dict[int, Routes] = {}

    def routes(self, topology: Topology) -> Routes:
        if topology.key not in self._routes:
            self._routes[topology.key] = Routes(topology, self.layout)
        return self._routes[topology.key]

    @abstractmethod
    def mix(self, topology: Topology, values: Array, steps: int) -> Communication[None]:
        """Overwrite this block's rows of V, as [learners, width], with those of Wᴷ V.

        `values` may hold the rows of several V, one after another.
        """

    def _each(self, values: Array) -> Array:
        return values.reshape(-1, len(self.layout.learners), values.shape[1])

    def forget(self, key: int) -> None:
        """Drop what was worked out for a topology that will not come again."""
        self._routes.pop(key, None)
