"""The loss that each scored decision is judged by. Every algorithm gets the same sample of it."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.evaluation.played import Played
from raydomd.evaluation.scope import Scope
from raydomd.problems.sequence import LossSequence, Scorable


@dataclass
class GlobalLoss:
    """Of some rounds. Each objective scores an equal share of the decisions."""

    problem: LossSequence
    objectives: list[Scorable]

    @classmethod
    def of(cls, problem: LossSequence, scope: Scope, seed: int, rounds: range) -> "GlobalLoss":
        """Where batches are sampled, it takes one round at a time."""
        if scope.batches == problem.learners:
            return cls(problem, [problem.objective(rounds)])
        [t] = rounds
        random, n = generator(seed, "batches", t), problem.learners
        samples = [random.choice(n, scope.batches, replace=False) for _ in range(scope.decisions)]
        return cls(problem, [problem.objective(rounds, among) for among in samples])

    def score(self, weights: Array) -> tuple[Array, Array | None]:
        """Loss and accuracy of each of the decisions [rounds, scored, features, outputs]."""
        groups = np.split(weights, len(self.objectives), axis=1)
        scores = [each.score(group) for each, group in zip(self.objectives, groups, strict=True)]
        losses = np.hstack([loss for loss, _ in scores]) + self.problem.l1_terms(weights)
        accuracies = [accuracy for _, accuracy in scores if accuracy is not None]
        return losses, np.hstack(accuracies) if accuracies else None

    def at_played(self, played: Played) -> Array:
        """Each learner's mean loss at the points that it played, as [rounds, scored]."""
        totals = np.zeros(played.counts.shape)
        for point in range(played.counts.max()):
            losses, _ = self.score(played.weights[:, :, point])
            totals += np.where(point < played.counts, losses, 0)
        return np.asarray(totals / played.counts)


class PersonalLoss(GlobalLoss):
    """Each decision is judged by its own learner's loss."""

    def __init__(self, problem: LossSequence, rounds: range, learners: Array) -> None:
        super().__init__(problem, [problem.apart(rounds, learners)])

    def score(self, weights: Array) -> tuple[Array, None]:
        losses, _ = super().score(weights.reshape(-1, 1, *weights.shape[2:]))
        return losses.reshape(weights.shape[:2]), None
