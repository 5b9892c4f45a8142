"""Choosing how to apply Wᴷ, from sizes alone."""

from dataclasses import dataclass
from typing import Literal

from raydomd.base.arrays import TILE_BYTES
from raydomd.consensus.polynomial import usual_degree
from raydomd.network.topology import Topology

Way = Literal["tiled-sparse", "dense-power", "low-rank"]

# Above this many learners a tile leaves the near caches, and threads do better to share one.
MOST_NEAR_ROWS = 16_384
MOST_DENSE_LEARNERS = 8000
# So small a power is kept for many rounds, and costs less than loading the sparse kernel.
FREE_POWER_LEARNERS = 128
CALL_SECONDS = 2e-5  # what the other ways spend before they start
ROUNDING = {4: 2.0**-24, 8: 2.0**-53}  # by the size of a float

# Bytes of operands that one core multiplies and adds in a second. Only their ratios matter here.
SPARSE_RATE = 100e9
FAR_SPARSE_RATE = 20e9  # from main memory
DENSE_RATE = 150e9
MEMORY_RATE = 8e9
MODE_SECONDS = 1e-4  # finding the slow modes, for each learner


@dataclass(frozen=True)
class Choice:
    way: Way
    seconds: float  # estimated, on one core
    rank: int = 0


def sparse_seconds(topology: Topology, steps: int, width: int, itemsize: int) -> float:
    """For values that do not agree at all."""
    products: float = steps
    if topology.symmetric:
        products = usual_degree(topology.least, topology.most, steps, ROUNDING[itemsize])
    tiled_bytes = -(-width * itemsize // TILE_BYTES) * TILE_BYTES
    rate = SPARSE_RATE if topology.learners <= 4 * MOST_NEAR_ROWS else FAR_SPARSE_RATE
    return float(products * (topology.weights.nnz + 2 * topology.learners) * tiled_bytes / rate)


def repays_modes(topology: Topology, steps: int, width: int, itemsize: int, mixes: float) -> bool:
    """Whether so many mixes by sparse products would take longer than finding the slow modes."""
    seconds = MODE_SECONDS * topology.learners
    return mixes * sparse_seconds(topology, steps, width, itemsize) > seconds


def choose(topology: Topology, steps: int, width: int, itemsize: int) -> Choice:
    """The cheapest way that is exact to rounding, for values of `width` columns."""
    n, row_bytes = topology.learners, width * itemsize
    copying = 2 * n * row_bytes / MEMORY_RATE
    choices = [
        Choice(
            "tiled-sparse",
            CALL_SECONDS + copying + sparse_seconds(topology, steps, width, itemsize),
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
