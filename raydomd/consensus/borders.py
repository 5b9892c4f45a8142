"""Wᴷ step by step. Blocks send each other only the rows that have a neighbour across the border."""

from functools import cached_property

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.recycling import recycled
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_threads
from raydomd.consensus.exchange import Communication, Send
from raydomd.consensus.planner import NEARLY_ALL
from raydomd.consensus.routes import Routes

# Where this share of a block's rows is wanted, picking them out costs more than the rest does.


class Borders:
    def __init__(self, routes: Routes) -> None:
        self.routes, self.layout = routes, routes.layout
        self._matrices: dict[int, dict[int, tuple[Array, ...]]] = {}  # by the size of a float

    def mix(self, values: Array, steps: int) -> Communication[None]:
        if self.layout.blocks > 1 and self._is_large(values):
            for _ in range(steps):
                yield from self._step_in_place(values)
            return
        weights = self.routes.weights.astype(values.dtype, copy=False)
        if weights.shape[0] == 1 and weights.nnz == weights.shape[1]:
            weights = weights.toarray()  # on a full row, SciPy's checks cost more than the sum
        current = values
        for _ in range(steps):
            current = weights @ (yield from self.routes.hear(current))
        values[...] = current

    def _is_large(self, values: Array) -> bool:
        """All blocks must give the same answer."""
        rows = self.layout.bounds[-1] // self.layout.blocks
        return rows > 1 and rows * values.shape[1] >= CHUNK_ELEMENTS

    def _step_in_place(self, values: Array) -> Communication[None]:
        """The block's own links come first, while the others' rows travel. Those are not copied."""
        me, told = self.layout.index, self._told.items()
        payloads = {block: values if rows is None else values[rows] for block, rows in told}
        if any(rows is None for _, rows in told):  # the packed copy serves this block too
            before = (inbox := (yield Send(payloads | {me: values})))[me]
        else:
            inbox = yield Send(payloads)
            np.copyto(before := recycled(values.shape, values.dtype, "borders"), values)
        for block, matrix in self._by_sender(values.dtype).items():
            _add_products(matrix, before if block == me else inbox[block], values, block == me)

    @cached_property
    def _told(self) -> dict[int, Array | None]:
        """The rows that each other block is sent, or None for all."""
        most = NEARLY_ALL * len(self.layout.learners)
        return {to: rows if len(rows) < most else None for to, rows in self.routes.speakers.items()}

    def _by_sender(self, dtype: np.dtype[np.floating]) -> dict[int, tuple[Array, ...]]:
        if dtype.itemsize not in self._matrices:
            heard, me = self.routes.heard, self.layout.index
            ends, matrices = np.searchsorted(heard, self.layout.bounds), {}
            for block in sorted(np.flatnonzero(np.diff(ends)).tolist(), key=lambda b: b != me):
                some, hosted = slice(*ends[block : block + 2]), self.layout.rows(block)
                places = heard[some] - hosted.start
                if len(places) < NEARLY_ALL * (hosted.stop - hosted.start):
                    places = np.arange(len(places))
                matrices[block] = _compact(self.routes.weights[:, some], places, dtype, block == me)
            self._matrices[dtype.itemsize] = matrices
        return self._matrices[dtype.itemsize]


def _compact(
    matrix: scipy.sparse.csr_array, places: Array, dtype: np.dtype[np.floating], whole: bool
) -> tuple[Array, ...]:
    """Which rows have entries, or all if it is wanted `whole`, and those in the kernels' form."""
    from raydomd.consensus.tiled_sparse import for_kernels  # Numba is slow to import

    rows = np.flatnonzero(np.diff(matrix.indptr) >= (not whole))
    matrix = matrix[rows]
    matrix.indices = places[matrix.indices]
    return rows.astype(np.uint32), *for_kernels(matrix, dtype)


def _add_products(matrix: tuple[Array, ...], source: Array, target: Array, first: bool) -> None:
    from raydomd.consensus.border_kernels import add_products

    source = source.view()
    source.flags.writeable = False  # as payloads are, so that one kernel serves
    count = len(matrix[0])
    in_threads(
        lambda some: add_products(matrix, source, target, first, some.start, some.stop),
        cut(count, max(count // 16, 8 * CHUNK_ELEMENTS // target.shape[1])),
    )
