"""The graphs of one round, for rows that are those of several algorithms or seeds in turn."""

from functools import cached_property, partial

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.links import Links
from raydomd.consensus.mixer import Mixer
from raydomd.network.topology import Topology


class Graphs:
    def __init__(self, mixer: Mixer, topologies: list[Topology], places: int, dtype: str) -> None:
        """There is a topology for each member. `places` is the least width of their links."""
        self.mixer, self.topologies, self._table = mixer, topologies, (places, dtype)
        self.is_one = all(each is topologies[0] for each in topologies)
        self._powers: dict[tuple[object, ...], Array | None] = {}

    @cached_property
    def link_counts(self) -> int | Array:
        counts = [each.links for each in self.topologies]
        return counts[0] if self.is_one else np.array(counts)

    @cached_property
    def busiest(self) -> Array:
        """The most messages that a learner sends or is sent in one step, by member."""
        return np.array(
            [max(each.most_neighbours, each.most_listeners) for each in self.topologies]
        )

    @cached_property
    def links(self) -> Links:
        def make(topology: Topology) -> Links:
            return Links(topology, self.mixer.routes(topology), *self._table)

        once = self.mixer.once
        return Links.stacked([once(each, Links, partial(make, each)) for each in self.topologies])

    def mix(self, values: Array, steps: int | list[int]) -> Communication[None]:
        """Overwrite [rows, width] with Wᴷ times them, on a perfect network."""
        if self.is_one and not isinstance(steps, list):
            yield from self.mixer.mix(self.topologies[0], values, steps)
            return
        stack = values.reshape(len(self.topologies), -1, values.shape[1])
        counts = steps if isinstance(steps, list) else [steps] * len(stack)
        if (powers := self._dense_powers(counts, values)) is not None:
            stack[...] = powers @ stack
            return
        for topology, own, count in zip(self.topologies, stack, counts, strict=True):
            yield from self.mixer.mix(topology, own, count)

    def _dense_powers(self, counts: list[int], values: Array) -> Array | None:
        if (key := (values.itemsize, *counts)) not in self._powers:
            if len(self._powers) > 2:  # log K only grows
                del self._powers[next(iter(self._powers))]
            pairs = zip(self.topologies, counts, strict=True)
            found = [self.mixer.dense_power(topology, count, values) for topology, count in pairs]
            self._powers[key] = None if found[0] is None else np.array(found)
        return self._powers[key]
