"""A block's part in Wᴷ V on a perfect network, by the way that the planner finds cheapest."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from raydomd.base.arrays import Array
from raydomd.consensus.borders import Borders
from raydomd.consensus.columns import Power, mix_by_columns
from raydomd.consensus.dense_power import DensePower
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.low_rank import mix_low_rank
from raydomd.consensus.planner import FREE_POWER_LEARNERS, Choice, choose
from raydomd.consensus.routes import Routes
from raydomd.network.topology import Topology

T = TypeVar("T")
MOST_CHOICES_KEPT = 16


class Mixer:
    def __init__(self, layout: Layout, routed: bool) -> None:
        """If `routed`, every step is taken on its own, between neighbours."""
        self.layout, self._routed = layout, routed
        self._known: dict[Topology, dict[Hashable, Any]] = defaultdict(dict)

    def once(self, topology: Topology, name: Hashable, make: Callable[[], T]) -> T:
        """Something that is worked out for a topology, and kept while that may come again."""
        known = self._known[topology]
        if name not in known:
            known[name] = make()
        return known[name]  # type: ignore[no-any-return]

    def forget(self, topology: Topology) -> None:
        self._known.pop(topology, None)

    def routes(self, topology: Topology) -> Routes:
        return self.once(topology, Routes, lambda: Routes(topology, self.layout))

    def mix(self, topology: Topology, values: Array, steps: int) -> Communication[None]:
        """Overwrite this block's rows of V, as [learners, width], with those of Wᴷ V.

        `values` may hold the rows of several V, one after another.
        """
        if not steps or not (topology.links or self._routed):
            return
        layout, choice = self.layout, self._choice(topology, steps, values)
        stack = values.reshape(-1, len(layout.learners), values.shape[1])
        if layout.blocks == 1 and choice.way in ("dense-power", "tiled-sparse"):
            self._power(topology, choice, values).apply(stack, steps)
            return
        for own in stack:
            if choice.summarises:
                from raydomd.consensus.agreement import mix_if_agreed  # Numba is slow to import

                if (yield from mix_if_agreed(layout, own, topology.contraction**steps)):
                    continue
            if choice.way == "low-rank":
                yield from mix_low_rank(topology.modes, choice.rank, layout, own, steps)
            elif choice.way == "borders":
                borders = self.once(topology, Borders, lambda: Borders(self.routes(topology)))
                yield from borders.mix(own, steps)
            else:
                yield from mix_by_columns(self._power(topology, choice, own), layout, own, steps)

    def dense_power(self, topology: Topology, steps: int, values: Array) -> Array | None:
        """Wᴷ as a matrix, where the network is so small that a call costs more than its product."""
        if self._routed or self.layout.blocks > 1 or topology.learners > FREE_POWER_LEARNERS:
            return None
        power = self._power(topology, Choice("dense-power", 0), values)
        assert isinstance(power, DensePower)
        return power.matrix(steps)

    def _choice(self, topology: Topology, steps: int, values: Array) -> Choice:
        if self._routed:
            return Choice("borders", 0)
        choices: dict[tuple[int, int, int], Choice] = self.once(topology, Choice, dict)
        if (sizes := (steps, values.shape[1], values.itemsize)) not in choices:
            if len(choices) >= MOST_CHOICES_KEPT:
                choices.clear()
            choices[sizes] = choose(topology, *sizes, self.layout.blocks)
        return choices[sizes]

    def _power(self, topology: Topology, choice: Choice, values: Array) -> Power:
        def make() -> Power:
            if choice.way == "dense-power":
                return DensePower(topology, values.dtype)
            from raydomd.consensus.tiled_sparse import TiledSparse  # Numba is slow to import

            return TiledSparse(topology, values.dtype)

        return self.once(topology, (choice.way, values.itemsize), make)
