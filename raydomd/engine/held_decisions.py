"""The learners' spread, found late, so that one exchange serves the means of several rounds."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import in_chunks
from raydomd.consensus.exchange import Communication, Layout
from raydomd.consensus.mean import network_means
from raydomd.evaluation.readings import stacked_weights, total_distances
from raydomd.geometry.geometry import Geometry

MOST_HELD_BYTES = 96 << 20
FEWEST_HELD, MOST_HELD = 4, 8  # a larger block takes longer to copy than an exchange does


def decisions_held(block_bytes: float) -> int:
    """How many rounds' decisions a block of this size keeps. 0 if that would not pay."""
    count = min(MOST_HELD, int(MOST_HELD_BYTES // block_bytes))
    return count if count >= FEWEST_HELD else 0


class HeldDecisions:
    def __init__(self, count: int, layout: Layout, geometry: Geometry, compiled: bool) -> None:
        self._most, self._layout, self._geometry, self._compiled = count, layout, geometry, compiled
        self._stack, self._count, self._found = np.empty(0), 0, list[float]()

    def add(self, x: Array) -> Communication[None]:
        if not self._stack.size:
            self._stack = np.empty((self._most, *x.shape), x.dtype)
        self._stack[self._count] = x
        self._count += 1
        if self._count == self._most:
            yield from self._measure()

    def distances(self) -> Communication[Array]:
        """Σᵢ ‖wᵢ − mean‖₂ over the block, of all that were added since the last call."""
        if self._count:
            yield from self._measure()
        found, self._found = self._found, []
        return np.array(found)

    def _measure(self) -> Communication[None]:
        stack, self._count, geometry = self._stack[: self._count], 0, self._geometry
        centres = geometry.weights((yield from network_means(stack, self._layout)))
        for x, centre in zip(stack[:, None], centres[:, None].astype(stack.dtype), strict=True):

            def measure(some: slice, x: Array = x, centre: Array = centre) -> Array:
                weights = stacked_weights(geometry, x[:, some])
                return total_distances(weights, centre, self._compiled)

            self._found.append(np.sum(in_chunks(measure, x.shape[1], x[0, 0].size)))
