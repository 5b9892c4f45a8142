"""Streams of batches. A stream is a function of the round, so it can be replayed."""

from abc import ABC, abstractmethod

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator


class Stream(ABC):
    """What each learner sees in each round."""

    features: int
    batch: int
    classes: int = 0  # 0 for regression
    seed: int = 0  # the run's

    @abstractmethod
    def examples(self, t: int, learners: range) -> tuple[Array, Array]:
        """Features [learners, batch, features] and labels [learners, batch] of round t.

        Labels of classes are the numbers 0 to `classes` − 1.
        """

    def random(self, t: int, learner: int) -> np.random.Generator:
        """Random numbers that belong to this run, round and learner."""
        return generator(self.seed, "stream", t, learner)

    def examples_of(self, t: int, learners: Array) -> tuple[Array, Array]:
        """Like `examples`, for learners that are not next to each other."""
        each = [self.examples(t, range(learner, learner + 1)) for learner in learners]
        return np.concatenate([rows for rows, _ in each]), np.concatenate([z for _, z in each])

    def stretch(self, rounds: range, learners: range) -> tuple[Array, Array]:
        """The examples of several rounds, stacked."""
        each = [self.examples(t, learners) for t in rounds]
        if len(each) == 1:  # which may be large, so it is not copied
            return each[0][0][None], each[0][1][None]
        return np.stack([rows for rows, _ in each]), np.stack([labels for _, labels in each])

    def restricted(self, learners: range) -> "Stream":
        """The stream as it is sent to the actor that hosts these learners."""
        return self


class Shards(Stream):
    """Each learner cycles through rows of its own, which lie one shard after another."""

    def __init__(
        self, rows: Array, labels: Array, sizes: Array, batch: int, classes: int, first: int = 0
    ) -> None:
        self.rows, self.labels, self.sizes, self.first = rows, labels, sizes, first
        self.features, self.batch, self.classes = rows.shape[1], batch, classes
        self.starts = np.concatenate([[0], np.cumsum(sizes)])
        self.common_size = int(sizes[0]) if (sizes == sizes[0]).all() else 0

    def examples(self, t: int, learners: range) -> tuple[Array, Array]:
        own = slice(learners.start - self.first, learners.stop - self.first)
        position, size = (t - 1) * self.batch, self.common_size
        if size and position % size + self.batch <= size:  # no wrap, so a view will do
            window = own, slice(position % size, position % size + self.batch)
            return (
                self.rows.reshape(-1, size, self.features)[window],
                self.labels.reshape(-1, size)[window],
            )
        return self.examples_of(t, np.arange(learners.start, learners.stop))

    def examples_of(self, t: int, learners: Array) -> tuple[Array, Array]:
        return self._gathered(t, learners)

    def stretch(self, rounds: range, learners: range) -> tuple[Array, Array]:
        if len(rounds) == 1:
            return super().stretch(rounds, learners)
        return self._gathered(np.array(rounds)[:, None, None], np.array(learners))

    def _gathered(self, t: int | Array, learners: Array) -> tuple[Array, Array]:
        own, places = learners - self.first, (t - 1) * self.batch + np.arange(self.batch)
        index = places % self.sizes[own, None] + self.starts[own, None]
        return self.rows.take(index, axis=0), self.labels.take(index)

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
