"""What routed and fused consensus have in common."""

from abc import ABC, abstractmethod

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout
from raydomd.network.topology import Topology


class Mixer(ABC):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @abstractmethod
    def mix(self, topology: Topology, values: Array, steps: int) -> Communication[None]:
        """Overwrite this block's rows of V, as [learners, width], with those of Wᴷ V.

        `values` may hold the rows of several V, one after another.
        """

    def _each(self, values: Array) -> Array:
        return values.reshape(-1, len(self.layout.learners), values.shape[1])

    @abstractmethod
    def forget(self, key: int) -> None:
        """Drop what was worked out for a topology that will not come again."""
