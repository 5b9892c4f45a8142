"""The mean over learners of the global loss at their decisions: exact, or from a sample."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.evaluation.played import Played
from raydomd.evaluation.scope import Scope
from raydomd.problems.sequence import LossSequence


class GlobalLoss:
    """The measure of some rounds. Every algorithm is scored on the same sample."""

    def __init__(self, problem: LossSequence, scope: Scope, seed: int, rounds: range) -> None:
        """Where batches are sampled, it takes one round at a time."""
        self.problem = problem
        self.learners, self.whole = problem.learners, scope.batches == problem.learners
        if self.whole:
            self.objectives = [problem.objective(rounds)]
        else:
            [t] = rounds
            random = generator(seed, "batches", t)
            self.objectives = [
                problem.objective(
                    rounds, random.choice(self.learners, scope.batches, replace=False)
                )
                for _ in range(scope.decisions)
            ]

    def measure(self, weights: Array) -> dict[str, Array]:
        """Figures for each round, of decisions [rounds, scored, features, outputs]."""
        losses, accuracies = self._scores(weights)
        # Drawing without replacement: the error vanishes as the sample becomes everyone.
        count = losses.shape[1]
        unseen = 1 - count / self.learners if self.whole else 1.0
        variances = unseen * losses.var(axis=1, ddof=1) / count if unseen else np.zeros(len(losses))
        figures = {"loss": losses.mean(axis=1), "loss_stderr": np.sqrt(variances)}
        figures["each_loss"] = losses
        if accuracies:
            figures["accuracy"] = np.hstack(accuracies).mean(axis=1)
        return figures

    def at_played(self, played: Played) -> Array:
        """Each round's mean at the points played, whose rows are [rounds, scored]."""
        totals = np.zeros(played.counts.shape)
        for point in range(played.counts.max()):
            losses, _ = self._scores(played.weights[:, :, point])
            totals += np.where(point < played.counts, losses, 0)
        return np.asarray((totals / played.counts).mean(axis=1))

    def _scores(self, weights: Array) -> tuple[Array, list[Array]]:
        groups = np.split(weights, len(self.objectives), axis=1)
        scores = [each.score(group) for each, group in zip(self.objectives, groups, strict=True)]
        losses = np.hstack([loss for loss, _ in scores]) + self.problem.l1_terms(weights)
        return losses, [accuracy for _, accuracy in scores if accuracy is not None]
