"""Streams of batches. A stream is a function of the round, so it can be replayed."""

from abc import ABC, abstractmethod

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.data.sparse_rows import RowStack, joined


class Stream(ABC):
    """Examples that are made as the run goes. It is named in `data.stream`.

    A stream must give the same examples whenever it is asked for a round, because the observer
    replays it.

    Example:
        >>> import numpy as np
        >>> import raydomd
        >>> class Sums(raydomd.Stream):
        ...     features, batch = 3, 5
        ...
        ...     def examples(self, t, learners):
        ...         rows = np.stack([self.random(t, i).normal(size=(5, 3)) for i in learners])
        ...         return rows, rows.sum(axis=2)
        >>> experiment = {
        ...     "data": {"stream": Sums},
        ...     "network": {"learners": 8},
        ...     "algorithms": [{"step": 0.1}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.decisions["domd-madgc"][0].round(2).tolist()
        [[1.0], [1.0], [1.0]]
    """

    features: int
    """The number of features of an example."""
    batch: int
    """The number of examples that a learner sees in a round."""
    classes: int = 0
    """The number of classes, or 0 for regression."""
    seed: int = 0  # the run's
    _stored_values: float | None = None  # in a row on average, if rows are sparse

    @abstractmethod
    def examples(self, t: int, learners: range) -> tuple[RowStack, Array]:
        """Make the examples of one round.

        Args:
            t: The round, counted from 1.
            learners: The learners whose examples are wanted.

        Returns:
            The features, as [learners, batch, features], and the labels, as [learners, batch].
            Classes are the numbers from 0 to `classes` − 1.
        """

    def random(self, t: int, learner: int) -> np.random.Generator:
        """Get a random generator that depends only on the run's seed and the arguments.

        Args:
            t: The round.
            learner: The learner's number.

        Returns:
            A new NumPy generator.
        """
        return generator(self.seed, "stream", t, learner)

    def examples_of(self, t: int, learners: Array) -> tuple[RowStack, Array]:
        """Like `examples`, for learners that are not next to each other."""
        each = [self.examples(t, range(learner, learner + 1)) for learner in learners]
        return joined([rows for rows, _ in each]), np.concatenate([z for _, z in each])

    def stretch(self, rounds: range, learners: range) -> tuple[RowStack, Array]:
        """The examples of several rounds, stacked."""
        each = [self.examples(t, learners) for t in rounds]
        if len(each) == 1:  # which may be large, so it is not copied
            return each[0][0][None], each[0][1][None]
        return joined([rows[None] for rows, _ in each]), np.stack([labels for _, labels in each])

    def restricted(self, learners: range) -> "Stream":
        """The stream as it is sent to the actor that hosts these learners."""
        return self


class Relayed(Stream):
    """The observer's view of rows that it must not hold: those that the learners last sent it."""

    def __init__(self, like: Stream) -> None:
        self.features, self.batch, self.classes = like.features, like.batch, like.classes
        self._stored_values = like._stored_values

    def hold(self, rounds: range, blocks: list[tuple[RowStack, Array]]) -> None:
        self._first = rounds.start
        self._rows = joined([rows for rows, _ in blocks], axis=1)
        self._labels = np.concatenate([labels for _, labels in blocks], axis=1)

    def examples(self, t: int, learners: range) -> tuple[RowStack, Array]:
        own = t - self._first, slice(learners.start, learners.stop)
        return self._rows[own], self._labels[own]

    def examples_of(self, t: int, learners: Array) -> tuple[RowStack, Array]:
        return self._rows[t - self._first, learners], self._labels[t - self._first, learners]
