"""One mixing matrix, with what is known about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.network.graphs import Sparse


@dataclass(frozen=True, eq=False)
class Modes:
    """The eigenpairs of W that decay slowest: the constant vector, and more if W is symmetric."""

    values: Array  # by falling magnitude
    vectors: Array  # [n, len(values)]
    rest: float  # no eigenvalue that is left out is larger in magnitude

    def surviving(self, steps: int, rounding: float) -> int | None:
        """How many outlast `steps` steps, or None if some of those are not held here."""
        if self.rest**steps > rounding:
            return None
        return int(np.count_nonzero(np.abs(self.values) ** steps > rounding))


@dataclass(frozen=True, eq=False)
class Topology:
    key: int  # equal keys in a run mean equal matrices
    weights: "Sparse"
    sigma2: float | None  # None unless both rows and columns sum to 1
    symmetric: bool
    links: int  # non-zero weights off the diagonal: the messages of one step
    modes: Modes
    # If symmetric, all eigenvalues but the 1 lie between these two.
    least: float
    most: float
    sums: Literal["both", "columns", "rows"] = "both"  # which of them sum to 1

    @property
    def contraction(self) -> float:
        """The most of any disagreement that one step can leave: σ₂, or 1 if nothing is known."""
        return 1.0 if self.sigma2 is None else self.sigma2

    @property
    def learners(self) -> int:
        return int(self.weights.shape[0])

    @cached_property
    def is_two_way(self) -> bool:
        return self.symmetric or not ((self.weights != 0) != (self.weights.T != 0)).nnz

    @cached_property
    def most_neighbours(self) -> int:
        """That any learner hears."""
        return int((np.diff(self.weights.indptr) - (self.weights.diagonal() != 0)).max())

    @cached_property
    def most_listeners(self) -> int:
        listeners = np.bincount(self.weights.indices, minlength=self.learners)
        return int((listeners - (self.weights.diagonal() != 0)).max())

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """Where each learner's begin, and all of them in turn."""
        counts = np.diff(self.weights.indptr)
        hearing = np.repeat(np.arange(self.learners), counts)
        is_link = hearing != self.weights.indices
        starts = np.searchsorted(hearing[is_link], np.arange(self.learners + 1))
        return starts, self.weights.indices[is_link]

    def border_rows(self, blocks: int, nearly_all: float) -> int:
        """The rows that cross between so many even blocks in one step.

        A block of which that share is wanted by another sends it all its rows.
        """
        if blocks not in self._border_rows:
            n, heard = self.learners, self.weights.indices
            bounds = n * np.arange(blocks + 1) // blocks
            hosts = np.repeat(np.arange(blocks), sizes := np.diff(bounds))
            listening = np.repeat(hosts, np.diff(self.weights.indptr))
            to, sender = np.divmod(np.unique((listening * n + heard)[listening != hosts[heard]]), n)
            pairs, counts = np.unique(to * blocks + hosts[sender], return_counts=True)
            sizes = sizes[pairs % blocks]
            rows = int(np.where(counts < nearly_all * sizes, counts, sizes).sum())
            self._border_rows[blocks] = rows
        return self._border_rows[blocks]

    @cached_property
    def _border_rows(self) -> dict[int, int]:
        return {}

    @property
    def nbytes(self) -> int:
        return 12 * int(self.weights.nnz) + self.modes.vectors.nbytes
