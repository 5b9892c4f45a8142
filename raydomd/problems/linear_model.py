"""A linear model that learns from a stream of examples."""

import math
from dataclasses import dataclass, replace

import numpy as np

from raydomd.base.arrays import Array
from raydomd.data.shards import Shards, Stored
from raydomd.data.streams import Stream
from raydomd.problems.examples import Examples, is_quadratic
from raydomd.problems.losses import Loss
from raydomd.problems.predictor import Predictor
from raydomd.problems.sequence import Curvature, LossSequence, squared_norms


@dataclass(frozen=True)
class _Batches:
    """Of some learners in some rounds."""

    rounds: range
    rows: Array
    labels: Array
    targets: Array


@dataclass
class LinearModel(LossSequence):
    stream: Stream
    loss: Loss
    learners: int
    l2: float
    l1: float
    summed: bool
    dtype: str

    def __post_init__(self) -> None:
        self.features, self.batch = self.stream.features, self.stream.batch
        self.classes = self.stream.classes
        self.predictor = Predictor(self.loss, self.classes)
        self.outputs = self.predictor.outputs
        self.quadratic = is_quadratic(self.predictor, self.features)
        self.example_share = 1.0 if self.summed else 1 / self.batch
        self.batch_weight = self.example_share * self.batch
        self._batches: _Batches | None = None

    def restricted(self, learners: range) -> "LinearModel":
        return replace(self, stream=self.stream.restricted(learners))

    def prefetched(self, rounds: range, learners: range) -> "LinearModel":
        ready = replace(self)
        ready._batches = self._stretch(rounds, learners)
        return ready

    def _stretch(self, rounds: range, learners: range) -> _Batches:
        rows, labels = self.stream.stretch(rounds, learners)
        return _Batches(rounds, rows, labels, self.predictor.targets(labels, self.dtype))

    def local_score(self, rounds: range, learners: range, weights: Array) -> tuple[Array, Array]:
        batches, count = self._batches or self._stretch(rounds, learners), len(rounds)
        scores = batches.rows @ weights
        values = self.loss.value(scores, batches.targets).reshape(count, -1)
        totals = self.example_share * values.sum(axis=1).astype(float)
        if self.l2:
            totals += 0.5 * self.l2 * squared_norms(weights).astype(float).sum(axis=1)
        if not self.classes:
            return totals, np.zeros(count)
        return totals, self.predictor.hits(scores, batches.labels).sum(axis=(1, 2)) / self.batch

    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        batches = self._batches or self._stretch(range(t, t + 1), learners)
        rows = batches.rows[place := t - batches.rounds.start]
        slopes = self.loss.slope(rows @ weights, batches.targets[place])
        if self.example_share != 1:
            slopes = slopes * self.example_share
        # A product over one example is an outer product, for which matmul is slow.
        (np.multiply if self.batch == 1 else np.matmul)(rows.mT, slopes, out)
        if self.l2:
            out += self.l2 * weights

    def on_rows(self, rows: Array, labels: Array) -> Examples:
        """The mean loss of a batch that is drawn from [rounds, examples] of these."""
        shares = np.full(rows.shape[1], self.batch_weight / rows.shape[1])
        return Examples(self.predictor, rows, labels, shares, self.l2)

    def held_out(self, rows: Array, labels: Array) -> Examples:
        """The plain mean loss of an example."""
        shares = np.full(len(rows), 1 / len(rows))
        return Examples(self.predictor, rows[None], labels[None], shares, 0.0)

    def objective(self, rounds: range, among: Array | None = None) -> Examples:
        if among is None:
            rows, labels = self.stream.stretch(rounds, range(self.learners))
        else:
            each = [self.stream.examples_of(t, among) for t in rounds]
            rows, labels = map(np.stack, zip(*each, strict=True))
        rows = np.ascontiguousarray(rows).reshape(len(rounds), -1, self.features)
        return self.on_rows(rows, labels.reshape(len(rounds), -1))

    def history(self, t: int) -> Examples | None:
        if not isinstance(self.stream, Shards):
            return None
        seen, counts = self.stream.seen_by(t)
        rows, labels = self.stream.rows.take(seen, axis=0), self.stream.labels[seen]
        shares = counts * self.example_share / (t * self.learners)
        return replace(self.on_rows(rows[None], labels[None]), shares=shares)

    def curvature(self) -> Curvature | None:
        if self.loss.curvature is None or not self.stored:
            return None
        facts, total_share = self.stored.facts, self.batch_weight
        longest, largest = facts.longest, float(facts.largest.max())
        targets = self.predictor.targets(facts.labels, float)
        steepest = float(np.linalg.norm(self.loss.slope(0 * targets, targets), axis=1).max())
        bend = self.loss.curvature * total_share
        return Curvature(
            convexity=self.l2,
            smoothness=bend * longest + self.l2,
            l1_smoothness=bend * largest * largest + self.l2,
            gradient_at_zero=total_share * math.sqrt(longest) * steepest,
        )

    @property
    def stored(self) -> Stored | None:
        return self.stream if isinstance(self.stream, Stored) else None

    def with_stream(self, stream: Stream) -> "LinearModel":
        return replace(self, stream=stream)

    def stored_bytes(self) -> int:
        return self.stored_rows * self.features * self.stored.itemsize if self.stored else 0
