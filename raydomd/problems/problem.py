"""Any losses, as a user writes them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from raydomd.base import randomness
from raydomd.base.arrays import Array


class Problem(ABC):
    """The losses fᵢ,ₜ. Its dataclass fields are its keys in [problem].

    `learners` is an array of learners' numbers, in any order and with repeats. `x` has a row for
    each, [len(learners), dimension]. A row's answer may depend on t, its learner and its x alone.
    """

    dimension: int
    convex: bool = True  # if not, regret needs `minimiser`
    convexity: float = 0.0  # each loss is at least this strongly convex
    smoothness: float | None = None  # a bound on the second derivatives, for step = "auto"
    objective: Any  # "personal" makes that the default of metrics.objective
    geometry: ClassVar[Mapping[str, Any]] = {}  # defaults for [geometry]
    # The run sets these two, before any method is called.
    seed: int
    learner_count: int

    @abstractmethod
    def value(self, t: int, learners: Array, x: Array) -> Array:
        """fᵢ,ₜ(xᵢ) for each row."""

    @abstractmethod
    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        """∇fᵢ,ₜ(xᵢ) for each row."""

    def minimiser(self, t: int) -> Array | None:
        """The point that minimises the mean of round t's losses, if it is known.

        Under the personal objective, a row for each learner: the point that minimises its loss.
        """
        return None

    def start(self, learners: Array) -> Array | None:
        """The first decisions: a row for each, or one point for all."""
        return None

    def figures(self, t: int, learners: Array, x: Array) -> Mapping[str, Array]:
        """Further metrics by name, with a number for each row. Their means become columns."""
        return {}

    def normal(self, name: str, t: int, learners: Array | int, *shape: int) -> Array:
        """[len(learners), *shape] standard normal numbers, fixed by the seed and the arguments."""
        return randomness.normal(
            self.seed, f"problem {name}", t, *randomness.row_keys(learners, shape)
        )

    def uniform(self, name: str, t: int, learners: Array | int, *shape: int) -> Array:
        """Likewise, in (0, 1)."""
        return randomness.uniform(
            self.seed, f"problem {name}", t, *randomness.row_keys(learners, shape)
        )
