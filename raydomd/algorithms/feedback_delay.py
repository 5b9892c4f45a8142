"""Gradients that arrive some rounds late."""

from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.feedback import REMEMBERED, Feedback, GradientFilter
from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array


@dataclass(frozen=True)
class FeedbackDelay(GradientFilter):
    """A round's gradient arrives `least` to `most` rounds later, as drawn for learner and round.

    The algorithm gets the sum of what arrives. The model is recalled. If it takes several
    gradients in a round, each has its own queue.
    """

    least: int
    most: int
    key, hides_constraints = "feedback_delay", False

    def apply(self, gradients: Array, local: Local, feedback: Feedback) -> Array:
        name, rows = f"{REMEMBERED}late gradients {feedback.calls[self.key]}", len(gradients)
        due = np.zeros((rows, self.most + 1, *gradients.shape[1:]), gradients.dtype)
        due[:, :-1] = feedback.memory.get(name, 0)
        local._draws.pop(f"uniform {self.key}", None)  # all of a round's gradients are as late
        drawn = local.uniform(name=self.key) * (self.most - self.least + 1)
        due[np.arange(rows), self.least + drawn.astype(int)] += gradients
        feedback.memory[name] = due[:, 1:]
        return due[:, 0].copy()
