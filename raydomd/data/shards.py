"""Rows that are known in advance, dealt to the learners."""

from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut
from raydomd.data.sparse_rows import RowStack, SparseRows
from raydomd.data.streams import Stream

if TYPE_CHECKING:
    from raydomd.data.scaling import Scaling

PIECE_ELEMENTS = 16 * CHUNK_ELEMENTS
# Above this, the driver scales rows as they are needed, so as not to hold them twice.
LARGE_BYTES = 256 << 20


@dataclass(frozen=True)
class RowFacts:
    longest: float  # the largest mean squared norm of a batch's rows
    largest: Array  # each feature's largest magnitude
    labels: Array  # the distinct ones, or of many amounts at least the two extremes


class Stored(Stream):
    sizes: Array  # of each learner's shard
    itemsize: int
    is_large: bool  # if so, no process but the driver should hold all of it, and that only once
    is_with_learners = False  # if so, not even the driver does

    @property
    @abstractmethod
    def facts(self) -> RowFacts: ...

    def for_sending(self) -> tuple["Stored", Iterator[Array]]:
        """What an actor is sent first, and the pieces of rows that it is to `receive` after."""
        return self, iter(())

    def loaded(self) -> "Shards":
        """In the actor that hosts these learners."""
        assert isinstance(self, Shards)
        return self


@dataclass(frozen=True)
class ScaledRows:
    """Stands in for the dealt and scaled rows, where a second copy would be too large."""

    raw: Array
    order: Array
    scaling: "Scaling"
    dtype: np.dtype[np.floating]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.order), self.raw.shape[1] + self.scaling.intercept

    def __getitem__(self, some: slice) -> "ScaledRows":
        return replace(self, order=self.order[some])

    def take(self, index: Array, axis: int) -> Array:
        rows = self.scaling.apply(self.raw, self.order[index.ravel()], self.dtype)
        return np.asarray(rows).reshape(*index.shape, -1)


class Shards(Stored):
    """Each learner cycles through rows of its own, which lie one shard after another."""

    def __init__(
        self,
        rows: RowStack | ScaledRows,
        labels: Array,
        sizes: Array,
        batch: int,
        classes: int,
        first: int = 0,
    ) -> None:
        self.rows, self.labels, self.sizes, self.first = rows, labels, sizes, first
        self.features, self.batch, self.classes = rows.shape[1], batch, classes
        self.itemsize, self.is_large = rows.dtype.itemsize, isinstance(rows, ScaledRows)
        self._received = 0
        if isinstance(rows, SparseRows):
            self._stored_values = rows.stored_values
        self.starts = np.concatenate([[0], np.cumsum(sizes)])
        self.common_size = int(sizes[0]) if (sizes == sizes[0]).all() else 0

    def examples(self, t: int, learners: range) -> tuple[RowStack, Array]:
        own = slice(learners.start - self.first, learners.stop - self.first)
        position, size = (t - 1) * self.batch, self.common_size
        # Without a wrap, a view will do.
        if size and position % size + self.batch <= size and isinstance(self.rows, np.ndarray):
            window = own, slice(position % size, position % size + self.batch)
            return (
                self.rows.reshape(-1, size, self.features)[window],
                self.labels.reshape(-1, size)[window],
            )
        return self.examples_of(t, np.arange(learners.start, learners.stop))

    def examples_of(self, t: int, learners: Array) -> tuple[RowStack, Array]:
        return self._gathered(t, learners)

    def stretch(self, rounds: range, learners: range) -> tuple[RowStack, Array]:
        if len(rounds) == 1:
            return super().stretch(rounds, learners)
        return self._gathered(np.array(rounds)[:, None, None], np.array(learners))

    def _gathered(self, t: int | Array, learners: Array) -> tuple[RowStack, Array]:
        own, places = learners - self.first, (t - 1) * self.batch + np.arange(self.batch)
        index = places % self.sizes[own, None] + self.starts[own, None]
        return self.rows.take(index, axis=0), self.labels.take(index)

    @cached_property
    def facts(self) -> RowFacts:
        norms, largest = [], np.zeros(self.features)
        if isinstance(self.rows, SparseRows):
            matrix = self.rows.matrix.astype(float, copy=False)
            norms.append(matrix.power(2).sum(axis=1))
            np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
        for rows in () if norms else self._pieces():
            norms.append(np.einsum("ij,ij->i", rows, rows, dtype=float))
            largest = np.maximum(largest, np.maximum(rows.max(axis=0), -rows.min(axis=0)))
        return RowFacts(
            self.largest_batch_mean(np.concatenate(norms)), largest, np.unique(self.labels)
        )

    def for_sending(self) -> tuple[Stored, Iterator[Array]]:
        if not self.is_large:
            return super().for_sending()
        hollow = copy(self)
        hollow.rows = np.empty((0, self.features), self.rows.dtype)
        return hollow, self._pieces()

    def receive(self, piece: Array) -> None:
        if not self._received:
            self.rows = np.empty((self.starts[-1], self.features), piece.dtype)
        assert isinstance(self.rows, np.ndarray)
        self.rows[self._received : self._received + len(piece)] = piece
        self._received += len(piece)

    def _pieces(self) -> Iterator[Array]:
        for some in cut(self.starts[-1], PIECE_ELEMENTS // self.features):
            rows = self.rows
            yield (
                rows[some]
                if isinstance(rows, np.ndarray)
                else np.asarray(rows.take(np.r_[some], axis=0))
            )

    def largest_batch_mean(self, values: Array) -> float:
        """The most that a number for each row can average to over any one batch."""
        starts, sizes = np.repeat(self.starts[:-1], self.sizes), np.repeat(self.sizes, self.sizes)
        sums = np.append(0, np.cumsum(values))
        laps, ends = np.divmod(np.arange(len(values)) - starts + self.batch, sizes)
        batches = laps * (sums[starts + sizes] - sums[starts]) + sums[starts + ends] - sums[:-1]
        return float(batches.max()) / self.batch

    def seen_by(self, t: int) -> tuple[Array, Array]:
        """The rows that have come up in rounds 1 to t, and how often each has."""
        counts = np.minimum(self.sizes, t * self.batch)
        places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        times = -((places - t * self.batch) // np.repeat(self.sizes, counts))
        return places + np.repeat(self.starts[:-1], counts), times

    def restricted(self, learners: range) -> "Shards":
        start, stop = learners.start - self.first, learners.stop - self.first
        own = slice(self.starts[start], self.starts[stop])
        sizes = self.sizes[start:stop]
        return Shards(
            self.rows[own], self.labels[own], sizes, self.batch, self.classes, learners.start
        )
