"""What linear and neural models share: a loss on the scores of a stream's examples."""

from abc import abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raydomd.base.arrays import Array
from raydomd.data.shards import Stored
from raydomd.data.sparse_rows import RowStack, joined
from raydomd.data.streams import Stream
from raydomd.problems.losses import Loss
from raydomd.problems.predictor import Predictor, winners
from raydomd.problems.sequence import LossSequence, Scorable, squared_norms


@dataclass(frozen=True)
class Batches:
    """Of some learners in some rounds."""

    rounds: range
    learners: range
    rows: RowStack
    labels: Array
    targets: Array


@dataclass
class ExampleModel(LossSequence):
    stream: Stream
    loss: Loss
    learners: int
    l2: float
    l1: float
    summed: bool
    dtype: str

    def __post_init__(self) -> None:
        self.row_width, self.batch = self.stream.features, self.stream.batch
        self.classes = self.stream.classes
        self.is_sparse = self.stream._stored_values is not None
        self.row_values = self.stream._stored_values or float(self.row_width)
        self.predictor = Predictor(self.loss, self.classes)
        self.row_scores = self.predictor.outputs
        self.kinked = self.loss.rounded(1) is not None
        self.example_share = 1.0 if self.summed else 1 / self.batch
        self.batch_weight = self.example_share * self.batch
        self.score_elements = 3 * self.batch * self.predictor.outputs
        self._ready: Batches | None = None
        self._numbers: Array | None = None  # of the learners, where they are not their places

    @abstractmethod
    def scores(self, rows: RowStack, weights: Array) -> Array:
        """Of rows [rounds, learners, batch, width], each by its own learner's weights."""

    def score_rounding(self, rows: RowStack, weights: Array) -> Array | None:
        """How far rounding may have moved those scores, if that is known."""
        return None

    @abstractmethod
    def on_rows(self, rows: RowStack, labels: Array, weight: float, l2: float) -> Scorable:
        """`weight` times the mean loss of [rounds, examples] of these, with the penalty."""

    def restricted(self, learners: range) -> Self:
        return replace(self, stream=self.stream.restricted(learners))

    def prefetched(self, rounds: range, learners: range) -> Self:
        ready = replace(self)
        ready._ready = self._batches(rounds, learners)
        return ready

    def among(self, t: int, hosted: range, rows: Array) -> Self:
        some, batches = copy(self), self._batches(range(t, t + 1), hosted)
        own = np.array([[t - batches.rounds.start]]), rows
        parts = batches.rows[own], batches.labels[own], batches.targets[own]
        some._ready, some._numbers = (
            Batches(range(t, t + 1), range(len(rows)), *parts),
            hosted.start + rows,
        )
        return some

    def _batches(self, rounds: range, learners: range) -> Batches:
        """They may be of further rounds."""
        if ready := self._ready:
            if ready.learners == learners:
                return ready
            own = np.s_[
                :, learners.start - ready.learners.start : learners.stop - ready.learners.start
            ]
            return Batches(
                ready.rounds, learners, ready.rows[own], ready.labels[own], ready.targets[own]
            )
        rows, labels = self.stream.stretch(rounds, learners)
        return Batches(rounds, learners, rows, labels, self.predictor.targets(labels, self.dtype))

    def local_score(self, rounds: range, learners: range, weights: Array) -> tuple[Array, Array]:
        batches = self._batches(rounds, learners)
        own = slice(rounds.start - batches.rounds.start, rounds.stop - batches.rounds.start)
        scores = self.scores(batches.rows[own], weights)
        values = self.loss.value(scores, batches.targets[own]).reshape(*weights.shape[:2], -1)
        losses = self.example_share * values.sum(axis=2).astype(float)
        if self.l2:
            losses += 0.5 * self.l2 * squared_norms(weights).astype(float)
        if not self.classes:
            return losses, np.zeros(losses.shape)
        predicted = winners(scores, self.score_rounding(batches.rows[own], weights))
        return losses, (predicted == batches.labels[own]).sum(axis=2) / self.batch

    def held_out(self, rows: RowStack, labels: Array) -> Scorable:
        """The plain mean loss of an example."""
        return self.on_rows(rows[None], labels[None], 1.0, 0.0)

    def _objective(self, rounds: range, among: Array | None) -> Scorable:
        return self._stacked(rounds, among, len(rounds))

    def _apart(self, rounds: range, among: Array) -> Scorable:
        return self._stacked(rounds, among, len(rounds) * len(among))

    def _stacked(self, rounds: range, among: Array | None, losses: int) -> Scorable:
        if among is None:
            rows, labels = self.stream.stretch(rounds, range(self.learners))
        else:
            each = [self.stream.examples_of(t, among) for t in rounds]
            rows, labels = joined([rows for rows, _ in each]), np.stack([z for _, z in each])
        rows = np.ascontiguousarray(rows) if isinstance(rows, np.ndarray) else rows
        rows = rows.reshape(losses, -1, self.row_width)
        return self.on_rows(rows, labels.reshape(losses, -1), self.batch_weight, self.l2)

    @property
    def stored(self) -> Stored | None:
        return self.stream if isinstance(self.stream, Stored) else None

    def with_stream(self, stream: Stream) -> Self:
        return replace(self, stream=stream)

    def stored_bytes(self) -> int:
        a_value = self.stored.itemsize + 4 * self.is_sparse if self.stored else 0
        return int(self.stored_rows * self.row_values * a_value)
