"""Choosing how to apply Wᴷ, from sizes alone."""

from dataclasses import dataclass
from typing import Literal

from raydomd.network.topology import Topology

Way = Literal["tiled-sparse", "dense-power", "low-rank"]

TILE_BYTES = 128
MOST_DENSE_LEARNERS = 8000
# So small a power is kept for many rounds, and costs less than loading the sparse kernel.
FREE_POWER_LEARNERS = 128
CALL_SECONDS = 2e-5  # what the other ways spend before they start
ROUNDING = {4: 2.0**-24, 8: 2.0**-53}  # by the size of a float

# Bytes of operands that one core multiplies and adds in a second. Only their ratios matter here.
SPARSE_RATE = 60e9
DENSE_RATE = 150e9
MEMORY_RATE = 8e9


@dataclass(frozen=True)
class Choice:
    way: Way
    seconds: float  # estimated, on one core
    rank: int = 0


def choose(topology: Topology, steps: int, width: int, itemsize: int) -> Choice:
    """The cheapest way that is exact to rounding, for values of `width` columns."""
    n, row_bytes = topology.learners, width * itemsize
    copying = 2 * n * row_bytes / MEMORY_RATE
    tiled_bytes = -(-row_bytes // TILE_BYTES) * TILE_BYTES
    choices = [
        Choice(
            "tiled-sparse",
            CALL_SECONDS + copying + steps * topology.weights.nnz * tiled_bytes / SPARSE_RATE,
        )
    ]
    if n <= MOST_DENSE_LEARNERS:
        products = max(0, steps.bit_length() + steps.bit_count() - 2) * (n > FREE_POWER_LEARNERS)
        work = n * n * row_bytes + products * 8 * n**3
        choices.append(Choice("dense-power", copying + work / DENSE_RATE + 2e-6 * products))
    rank = topology.modes.surviving(steps, ROUNDING[itemsize])
    if rank is not None:
        choices.append(
            Choice("low-rank", CALL_SECONDS + copying + 3 * rank * n * row_bytes / DENSE_RATE, rank)
        )
    return min(choices, key=lambda choice: choice.seconds)
