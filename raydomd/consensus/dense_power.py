"""Wᴷ as a dense matrix: for small, dense or slowly mixing one-way networks."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads
from raydomd.network.topology import Topology

FEWEST_COLUMNS = 512  # in one product


class DensePower:
    def __init__(self, topology: Topology, dtype: np.dtype[np.floating]) -> None:
        self.topology, self.dtype = topology, dtype
        self._powers: dict[int, Array] = {}

    def apply(self, values: Array, steps: int) -> None:
        """Overwrite each V of `values` [stack, n, width] with Wᴷ V."""
        power = self.matrix(steps)
        if values.shape[2] <= FEWEST_COLUMNS:
            values[...] = power @ values
            return

        def mix(columns: slice) -> None:
            values[..., columns] = power @ values[..., columns]

        in_threads(mix, cut(values.shape[2], max(FEWEST_COLUMNS, CHUNK_ELEMENTS // len(power))))

    def matrix(self, steps: int) -> Array:
        """Each power is built afresh, so that it does not depend on which came before."""
        if steps in self._powers:
            return self._powers[steps]
        if not steps:
            return np.eye(self.topology.learners, dtype=self.dtype)
        power = weights = self.topology.weights.toarray()
        for bit in bin(steps)[3:]:
            power = _product(power, power)
            if bit == "1":
                power = _product(power, weights)
            # Squaring would double any error in the sums each time.
            power /= power.sum(axis=int(self.topology.sums == "rows"), keepdims=True)
        # Log K only grows, so a few recent powers are enough, beside W for other algorithms.
        recent = [known for known in self._powers if known != 1][-2:]
        self._powers = {
            known: kept for known, kept in self._powers.items() if known in (1, *recent)
        }
        self._powers[steps] = np.asarray(power, self.dtype)
        return self._powers[steps]


def _product(left: Array, right: Array) -> Array:
    product = np.empty_like(left)
    in_threads(lambda rows: np.matmul(left[rows], right, out=product[rows]), cut(len(left), 256))
    product[product < 1e-30] = 0  # far below rounding, and subnormal floats are slow
    return product
