"""What work on a loss costs, from sizes alone, and so which of the solver's methods comes first."""

import math
from dataclasses import dataclass

PRODUCT_SECONDS = 0.1e-9  # a multiply-add inside a matrix product
ELEMENT_SECONDS = 3e-9  # a few array operations on one number
OWN_CALL_SECONDS = 1e-4  # into PyTorch or a user's problem
SCORE_SECONDS = 25e-9  # the value and slope of the loss at one score
WEIGHT_SECONDS = 25e-9  # an iteration's bookkeeping for one weight
ITERATION_SECONDS = 1.5e-4  # the calls of one iteration, however many rounds share them
USUAL_GRADIENT_ITERATIONS = 150
USUAL_NEWTON_ITERATIONS = 10
SYSTEMS_ON_THE_BOUNDARY = 6
MOST_NEWTON_ELEMENTS = 50_000_000


@dataclass(frozen=True)
class Effort:
    examples: int
    features: int
    outputs: int
    parts: int
    quadratic: bool
    row_products: float | None = None  # what one score costs, if not a multiply-add a feature

    @property
    def newton_iterations(self) -> int:
        return 1 if self.quadratic else USUAL_NEWTON_ITERATIONS

    @property
    def gradient_seconds(self) -> float:
        """One iteration."""
        a_score = SCORE_SECONDS + 3 * (self.row_products or self.features) * PRODUCT_SECONDS
        return self.outputs * (self.examples * a_score + self.features * WEIGHT_SECONDS)

    def newton_seconds(self, systems: int) -> float:
        """One iteration, in which each part solves this many linear systems."""
        size = self.features * self.outputs // self.parts
        products = self.parts * size**2 * (self.examples + systems * (2 * size + 200))
        return self.gradient_seconds + products * PRODUCT_SECONDS

    @property
    def newton_ratio(self) -> float:
        """How many gradient iterations one of Newton's may cost. Infinite if it would not fit."""
        columns = self.outputs // self.parts
        size = self.features * columns
        if self.parts * size * (self.examples * columns + size) > MOST_NEWTON_ELEMENTS:
            return math.inf
        return self.newton_seconds(SYSTEMS_ON_THE_BOUNDARY) / self.gradient_seconds

    @property
    def patience(self) -> float:
        """Gradient iterations to try first: as many as Newton's method would cost, unless few."""
        iterations = self.newton_iterations * self.newton_ratio
        return iterations if iterations > USUAL_GRADIENT_ITERATIONS else 0

    def seconds(self, newton_applies: bool, strongly_convex: bool, together: int) -> float:
        """The usual time, where so many rounds are solved at once."""
        shared = ITERATION_SECONDS / together
        if newton_applies and not self.patience:
            return (self.newton_iterations + 1) * (self.newton_seconds(1) / 2 + shared)
        iterations = USUAL_GRADIENT_ITERATIONS * (0.6 if strongly_convex else 1.5)
        return iterations * (self.gradient_seconds + shared)
