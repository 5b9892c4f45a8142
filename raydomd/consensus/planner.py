"""Choosing how to apply Wᴷ, from sizes alone."""

from dataclasses import dataclass, replace
from typing import Literal

from raydomd.base.arrays import TILE_BYTES
from raydomd.consensus.columns import slabs
from raydomd.consensus.polynomial import usual_degree
from raydomd.network.topology import Topology

Way = Literal["tiled-sparse", "dense-power", "low-rank", "borders"]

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

# Between blocks. docs/performance.md says how these were fitted.
TRIP_SECONDS = 1.5e-3  # of the coordinator's, for each block in each exchange
STORE_RATE = 1.7e9  # bytes that one block sends and receives in a second, within a node
NODE_RATE = 0.2e9  # and between nodes
NEARLY_ALL = 0.8  # a block sends all its rows to one that hears this share of them
FEWEST_BYTES_TO_SUMMARISE = 1 << 20  # of a block
MOST_LEFT_TO_SUMMARISE = 0.02  # of the disagreement


@dataclass(frozen=True)
class Choice:
    way: Way
    seconds: float  # of one block's arithmetic, estimated on one core
    rank: int = 0
    trips: int = 0  # exchanges through the coordinator
    crossing: float = 0  # bytes between all the blocks
    summarises: bool = False  # whether they first ask if the values agree

    def crossing_seconds(self, blocks: int, rate: float = STORE_RATE) -> float:
        return self.trips * blocks * TRIP_SECONDS + self.crossing / blocks / rate


def sparse_seconds(
    topology: Topology, steps: int, width: int, itemsize: int, unit: int = TILE_BYTES
) -> float:
    """For values that do not agree at all, in tiles of `unit` bytes."""
    products: float = steps
    if topology.symmetric:
        products = usual_degree(topology.least, topology.most, steps, ROUNDING[itemsize])
    n = topology.learners
    rate = SPARSE_RATE if n <= 4 * MOST_NEAR_ROWS else FAR_SPARSE_RATE
    return float(
        products * (topology.weights.nnz + 2 * n) * -(-width * itemsize // unit) * unit / rate
    )


def repays_modes(topology: Topology, steps: int, width: int, itemsize: int, mixes: float) -> bool:
    """Whether so many mixes by sparse products would take longer than finding the slow modes."""
    seconds = MODE_SECONDS * topology.learners
    return mixes * sparse_seconds(topology, steps, width, itemsize) > seconds


def choose(topology: Topology, steps: int, width: int, itemsize: int, blocks: int = 1) -> Choice:
    """The cheapest way that is exact to rounding, for values of `width` columns."""
    n, row_bytes, others = topology.learners, width * itemsize, blocks - 1
    copying, share = 2 * n * row_bytes / MEMORY_RATE / blocks, -(-width // blocks)
    unit = 64 if others and n > MOST_NEAR_ROWS and share * itemsize <= 64 else TILE_BYTES
    tiled = CALL_SECONDS + copying + sparse_seconds(topology, steps, share, itemsize, unit)
    choices = [Choice("tiled-sparse", tiled)]
    if n <= MOST_DENSE_LEARNERS:
        products = max(0, steps.bit_length() + steps.bit_count() - 2) * (n > FREE_POWER_LEARNERS)
        work = n * n * share * itemsize + products * 8 * n**3
        choices.append(Choice("dense-power", copying + work / DENSE_RATE + 2e-6 * products))
    if others:
        trips, crossing = 2 * len(slabs(n, width, itemsize, blocks)), 2 * n * row_bytes * others
        summarises = (
            topology.contraction**steps <= MOST_LEFT_TO_SUMMARISE
            and n * row_bytes >= blocks * FEWEST_BYTES_TO_SUMMARISE
        )
        choices = [
            Choice(
                each.way,
                each.seconds + 2 * copying,
                0,
                trips + summarises,
                crossing / blocks,
                summarises,
            )
            for each in choices
        ]
        by_steps = by_borders(topology, steps, width, itemsize, blocks)
        choices.append(replace(by_steps, trips=steps + summarises, summarises=summarises))
    rank = topology.modes.surviving(steps, ROUNDING[itemsize])
    if rank is not None:
        seconds = CALL_SECONDS + copying + 3 * rank * n * row_bytes / DENSE_RATE / blocks
        crossing = 2 * blocks * (rank + 1) * row_bytes if others else 0
        choices.append(Choice("low-rank", seconds, rank, min(others, 1), crossing))
    return min(choices, key=lambda choice: choice.seconds + choice.crossing_seconds(blocks))


def by_borders(topology: Topology, steps: int, width: int, itemsize: int, blocks: int) -> Choice:
    copying = topology.learners * width * itemsize / MEMORY_RATE
    seconds = steps * (copying + sparse_seconds(topology, 1, width, itemsize)) / blocks
    rows = topology.border_rows(blocks, NEARLY_ALL) if blocks > 1 else 0
    return Choice("borders", seconds, 0, steps * (blocks > 1), steps * rows * width * itemsize)
