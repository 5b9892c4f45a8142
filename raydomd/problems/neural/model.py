"""A neural model that learns from a stream of examples. Its weights are [parameters, 1]."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import uniform
from raydomd.data.sparse_rows import RowStack
from raydomd.problems.example_model import ExampleModel
from raydomd.problems.neural.module import FlatModule
from raydomd.problems.predictor import Predictor, winners
from raydomd.problems.sequence import Scorable, squared_norms


@dataclass
class NeuralModel(ExampleModel):
    module: FlatModule
    seed: int
    outputs, quadratic, convex, in_chunks = 1, False, False, False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.features, self.score_products = len(self.module.first), self.module.products
        self.frozen = self.module.frozen

    def start(self, learners: range) -> Array:
        return self.module.first[None, :, None]

    def scores(self, rows: RowStack, weights: Array) -> Array:
        pairs = zip(weights[..., 0], cycle(np.asarray(rows, weights.dtype)))
        return np.array([self.module.scores(*pair) for pair in pairs])

    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        batches = self._batches(range(t, t + 1), learners)
        own = np.array(learners if self._numbers is None else self._numbers)[:, None]
        place = t - batches.rounds.start
        draws = [
            uniform(self.seed, "dropout", t, layer, own, np.arange(math.prod(shape))).reshape(
                -1, *shape
            )
            for layer, shape in enumerate(self.module.dropouts)
        ]

        def slopes(scores: Array, some: slice) -> Array:
            found = self.example_share * self.loss.slope(scores, batches.targets[place][some])
            return found.astype(scores.dtype, copy=False)

        rows = np.asarray(batches.rows[place], weights.dtype)
        for variant in np.ndindex(weights.shape[:-3]):
            self.module.gradient(
                weights[variant][..., 0], rows, draws, slopes, out[variant][..., 0]
            )
        if self.l2:
            out += self.l2 * weights
            out[..., self.frozen, :] = 0

    def on_rows(self, rows: RowStack, labels: Array, weight: float, l2: float) -> Scorable:
        return _Rows(self.module, self.predictor, rows, labels, weight, l2)

    def obstacle(self, is_free: bool) -> str:
        return "a neural model's loss is not convex"

    def curvature(self) -> None:
        return None


@dataclass
class _Rows(Scorable):
    module: FlatModule
    predictor: Predictor
    rows: RowStack  # [rounds, examples, features]
    labels: Array
    weight: float
    l2: float

    def __post_init__(self) -> None:
        self.examples = self.rows.shape[1]

    def score(self, many: Array) -> tuple[Array, Array | None]:
        predictor, (losses, hits) = self.predictor, np.zeros((2, *many.shape[:2]))
        for t, decision in np.ndindex(losses.shape):
            own = t % len(self.rows)
            scores = self.module.scores_of_one(many[t, decision, :, 0], self.rows[own])
            targets = predictor.targets(self.labels[own], scores.dtype)
            losses[t, decision] = predictor.loss.value(scores, targets).sum(dtype=float)
            hits[t, decision] = (winners(scores) == self.labels[own]).sum()
        losses = self.weight * losses / self.examples + 0.5 * self.l2 * squared_norms(many)
        return losses, hits / self.examples if predictor.classes else None
