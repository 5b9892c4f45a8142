"""Gradients that arrive some rounds late."""

from dataclasses import dataclass

import numpy as np

from raydomd.algorithms.feedback import REMEMBERED, Chain, GradientFilter, Source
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
    key, refuses = "feedback_delay", ("asks for values of the loss", "minimises the whole loss")

    def gradient(self, x: Array, inner: Source, local: Local, chain: Chain) -> Array:
        gradients = inner.gradient(x)
        name, rows = f"{REMEMBERED}late gradients {local._gradients}", len(gradients)
        due = np.zeros((rows, self.most + 1, *gradients.shape[1:]), gradients.dtype)
        due[:, :-1] = chain.recall(name) if name in chain.memory else 0
        local._draws.pop(f"uniform {self.key}", None)  # all of a round's gradients are as late
        drawn = local.uniform(name=self.key) * (self.most - self.least + 1)
        due[np.arange(rows), self.least + drawn.astype(int)] += gradients
        chain.keep(name, due[:, 1:])
        return due[:, 0].copy()
