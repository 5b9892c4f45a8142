"""A linear model that learns from a stream of examples."""

import math
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from raydomd.base.arrays import FEWEST_TO_COMPILE_FOR, TILE_BYTES, Array
from raydomd.data.shards import Shards
from raydomd.data.sparse_rows import RowStack, SparseRows
from raydomd.problems.effort import ITERATION_SECONDS, PRODUCT_SECONDS, Effort
from raydomd.problems.example_model import ExampleModel
from raydomd.problems.examples import (
    MOST_QUADRATIC_FEATURES,
    SPARSE_SLOWDOWN,
    Examples,
    is_quadratic,
)
from raydomd.problems.predictor import score_rounding, weight_sizes
from raydomd.problems.sequence import Curvature

MOST_COMPILED_BATCH = 32  # beyond it, BLAS's copies pay


@dataclass
class LinearModel(ExampleModel):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.features, self.outputs = self.row_width, self.predictor.outputs
        self.quadratic = is_quadratic(self.predictor, self.features)
        slowdown = SPARSE_SLOWDOWN if self.is_sparse else 1
        self.score_products = self.batch * self.row_values * self.outputs * slowdown
        self.is_compiled = (
            self.stored is not None
            and not self.is_sparse
            and self.batch <= MOST_COMPILED_BATCH
            and self.outputs * np.dtype(self.dtype).itemsize >= TILE_BYTES
            and self.learners * self.features * self.outputs >= FEWEST_TO_COMPILE_FOR
        )

    def scores(self, rows: RowStack, weights: Array) -> Array:
        if not self._fits_kernel(rows, weights):
            return np.asarray(rows @ weights)
        scores = np.empty((*rows.shape[:-1], self.outputs), weights.dtype)
        _kernels().write_scores(*_stacks(np.array(rows, order="C"), weights, scores))
        return scores

    def score_rounding(self, rows: RowStack, weights: Array) -> Array:
        return score_rounding(rows, weight_sizes(weights))

    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        batches = self._batches(range(t, t + 1), learners)
        rows = batches.rows[place := t - batches.rounds.start]
        slopes = self.loss.slope(self.scores(rows, weights), batches.targets[place])
        if self.example_share != 1:
            slopes = slopes * self.example_share
        if isinstance(rows, SparseRows):
            out[...] = rows.mT @ slopes
        elif self._fits_kernel(rows, weights, slopes, out):
            _kernels().write_gradients(
                *_stacks(np.array(rows, order="C"), slopes), self.l2, *_stacks(weights, out)
            )
            return
        else:  # a product over one example is an outer product, for which matmul is slow
            (np.multiply if self.batch == 1 else np.matmul)(rows.mT, slopes, out)
        if self.l2:
            out += self.l2 * weights

    def _fits_kernel(self, rows: RowStack, *others: Array) -> bool:
        return self.is_compiled and all(
            each.flags.c_contiguous
            and each.dtype == rows.dtype
            and each.shape[:-2] == rows.shape[:-2]
            for each in others
        )

    def on_rows(self, rows: RowStack, labels: Array, weight: float, l2: float) -> Examples:
        shares = np.full(rows.shape[1], weight / rows.shape[1])
        return Examples(self.predictor, rows, labels, shares, l2)

    def obstacle(self, is_free: bool) -> str | None:
        if is_free and not self.l2 and (self.l1 or not self.quadratic):
            return 'with geometry.set = "none" and no loss.l2 the loss may have no minimiser'
        return None

    def history_obstacle(self) -> str | None:
        if self.is_with_learners:
            return (
                "needs all the rows in one place, and with data.sites they stay with the learners"
            )
        return None

    def solving_seconds(self, examples: int, together: int, newton: bool, sums: bool) -> float:
        compressing, effort = self._effort(examples, sums)
        usual = effort.seconds(newton, bool(self.l2), together)
        return compressing + (10 if self.kinked else 1) * usual

    def call_seconds(self, examples: int, together: int, sums: bool) -> float:
        return self._effort(examples, sums)[1].gradient_seconds + ITERATION_SECONDS / together

    def _effort(self, examples: int, sums: bool) -> tuple[float, Effort]:
        """The seconds that its compact form takes to find, and the work on that form."""
        d, outputs, compressing = self.features, self.outputs, 0.0
        if self.quadratic and examples > 4 * d:
            compressing, examples = 4 * examples * d * (d + outputs) * PRODUCT_SECONDS, d
        if self.l2 and d > MOST_QUADRATIC_FEATURES and not sums:
            d = self._features_in(examples)  # the solver leaves the others out
        parts, row_products = self.predictor.parts, self.score_products / (self.batch * outputs)
        return compressing, Effort(examples, d, outputs, parts, self.quadratic, row_products)

    def _features_in(self, examples: int) -> int:
        """About how many features that many rows have between them."""
        if not self.is_sparse:
            return self.features
        if isinstance(self.stream, Shards) and isinstance(rows := self.stream.rows, SparseRows):
            return max(1, len(rows[:: max(1, len(rows) // max(examples, 1))].narrowed()[1]))
        return min(self.features, math.ceil(examples * self.row_values))

    def history(self, t: int) -> Examples | None:
        if not isinstance(self.stream, Shards):
            return None
        seen, counts = self.stream.seen_by(t)
        rows, labels = self.stream.rows.take(seen, axis=0), self.stream.labels[seen]
        shares = counts * self.example_share / (t * self.learners)
        return Examples(self.predictor, rows[None], labels[None], shares, self.l2)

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


def _kernels() -> ModuleType:
    from raydomd.problems import product_kernels  # Numba is slow to import

    return product_kernels


def _stacks(*arrays: Array) -> list[Array]:
    return [each.reshape(-1, *each.shape[-2:]) for each in arrays]
