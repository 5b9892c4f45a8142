"""A linear model's loss on a pool of examples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.threads import CHUNK_ELEMENTS, cut, in_chunks
from raydomd.data.sparse_rows import RowStack, SparseRows
from raydomd.problems.least_squares import LeastSquares
from raydomd.problems.losses import LOSSES, Squared
from raydomd.problems.predictor import Predictor, score_rounding, weight_sizes, winners
from raydomd.problems.sequence import Objective, inner, squared_norms

MOST_QUADRATIC_FEATURES = 2048
MOST_DENSE_ELEMENTS = 20_000_000
SPARSE_SLOWDOWN = 10  # of a multiply-add, against one in a dense product


def is_quadratic(predictor: Predictor, features: int) -> bool:
    return type(predictor.loss) is Squared and features <= MOST_QUADRATIC_FEATURES


@dataclass
class Examples(Objective):
    predictor: Predictor
    rows: RowStack  # [rounds, examples, features]
    labels: Array
    shares: Array  # how much each example's loss counts, alike in every round
    convexity: float  # the l2 term

    def __post_init__(self) -> None:
        self.examples, self.parts = len(self.shares), self.predictor.parts
        self.never_negative = type(self.predictor.loss) in LOSSES.values()
        if isinstance(self.rows, SparseRows):
            self.row_products = SPARSE_SLOWDOWN * self.rows.stored_values

    @cached_property
    def _targets(self) -> Array:
        return self.predictor.targets(self.labels, self.rows.dtype)

    def take(self, rounds: Array) -> "Examples":
        return replace(self, rows=self.rows[rounds], labels=self.labels[rounds])

    def value_and_gradient(self, weights: Array) -> tuple[Array, Array]:
        loss, l2, scores = self.predictor.loss, self.convexity, self.rows @ weights
        values = self.shares[None] @ loss.value(scores, self._targets).reshape(
            *scores.shape[:2], -1
        )
        if self.parts == 1:
            values = values.sum(axis=2, keepdims=True)
        gradient = self.rows.mT @ (self.shares[:, None] * loss.slope(scores, self._targets))
        return values + 0.5 * l2 * inner(weights, weights, self.parts), gradient + l2 * weights

    def hessian(self, weights: Array, rounds: Array, parts: Array) -> Array:
        count, (_, features, outputs) = len(rounds), weights.shape
        columns, rows = outputs // self.parts, np.asarray(self.rows[rounds])
        own = rounds, slice(None), parts
        scores = rows @ weights.reshape(len(weights), features, self.parts, columns)[own]
        targets = self._targets.reshape(*self.labels.shape, self.parts, columns)[own]
        bends = self.predictor.loss._bend(scores, targets) * self.shares[:, None, None]
        bent = rows[..., None] * bends.reshape(count, -1, 1, columns**2)
        blocks = rows.mT @ bent.reshape(count, self.examples, -1)
        blocks = blocks.reshape(count, features, features, columns, columns).swapaxes(2, 3)
        size = features * columns
        return np.asarray(blocks.reshape(count, size, size) + self.convexity * np.eye(size))

    def score(self, many: Array) -> tuple[Array, Array | None]:
        predictor, (_, count, features, _) = self.predictor, many.shape
        is_regression = self._is_quadratic and not predictor.classes
        if is_regression and count > 4 * features:
            return self._least_squares.score(many)
        groups = cut(count, 256 // predictor.outputs)
        values, hits = np.concatenate([self._totals(many[:, group]) for group in groups], axis=2)
        if self.convexity:
            values += 0.5 * self.convexity * squared_norms(many.astype(float, copy=False))
        return values, hits / self.examples if predictor.classes else None

    def _totals(self, some: Array) -> Array:
        """Loss and hits of a few weights, scored side by side in one product."""
        predictor, (rounds, count, features, outputs) = self.predictor, some.shape
        side_by_side = np.ascontiguousarray(some.swapaxes(1, 2)).reshape(rounds, features, -1)
        sizes = weight_sizes(some)[..., 0].mT if predictor.classes else None

        def totals(chunk: slice) -> Array:
            labels, found = self.labels[:, chunk, None], np.zeros((2, rounds, count))
            rows = self.rows[:, chunk]
            scores = (rows @ side_by_side).reshape(rounds, -1, count, outputs)
            values = predictor.loss.value(scores, predictor.targets(labels, scores.dtype))
            shares = self.shares[None, chunk].astype(values.dtype)
            sums = shares @ values.reshape(*values.shape[:2], -1)
            found[0] = sums.reshape(rounds, count, -1).astype(float).sum(axis=2)
            if sizes is not None:
                predicted = winners(scores, score_rounding(rows, sizes)[..., None])
                found[1] = (predicted == labels).sum(axis=1, dtype=np.int32)
            return found

        width = max(count * outputs, CHUNK_ELEMENTS // 4096)
        return np.asarray(sum(in_chunks(totals, self.examples, width)))

    def for_solving(self) -> Objective:
        if self._is_quadratic:
            return self._least_squares
        return replace(self, rows=self.rows.astype(float, copy=False))

    def narrowed(self) -> tuple[Objective, Array] | None:
        # Wider rows are solved a round at a time, so no other round can change which are kept.
        if not isinstance(self.rows, SparseRows) or self.rows.shape[2] <= MOST_QUADRATIC_FEATURES:
            return None
        rows, kept = self.rows.narrowed()
        return (replace(self, rows=rows), kept) if len(kept) else None

    def rounded(self, width: float) -> Objective | None:
        loss = self.predictor.loss.rounded(width)
        return replace(self, predictor=replace(self.predictor, loss=loss)) if loss else None

    @property
    def _is_quadratic(self) -> bool:
        """Its compact form is found from dense rows."""
        _, examples, features = self.rows.shape
        fits = isinstance(self.rows, np.ndarray) or examples * features <= MOST_DENSE_ELEMENTS
        return fits and is_quadratic(self.predictor, features)

    @cached_property
    def _least_squares(self) -> LeastSquares:
        roots, targets = np.sqrt(self.shares)[:, None], self.predictor.targets(self.labels, float)
        return LeastSquares.of(roots * np.asarray(self.rows), roots * targets, self.convexity)
