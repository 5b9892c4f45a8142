"""Any losses, as a user writes them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from raydomd.base import randomness
from raydomd.base.arrays import Array
from raydomd.base.errors import NotStackableError
from raydomd.base.row_draws import Distribution, Seeds, draw_for_all, draw_rows

MOST_DRAWN_UNASKED = 256  # numbers of a round, over all learners


class Problem(ABC):
    """The losses fᵢ,ₜ. Its dataclass fields are its keys in [problem].

    `learners` is an array of learners' numbers, in any order and with repeats. `x` has a row for
    each, [len(learners), dimension]. A row's answer may depend on t, its learner and its x alone.

    For long-term constraints, add two methods with the arguments of `value`. `constraints` gives
    [rows, m] values that should be ≤ 0, and `jacobian` their gradients, [rows, m, dimension].
    """

    dimension: int
    convex: bool = True  # if not, regret needs `minimiser`
    convexity: float = 0.0  # each loss is at least this strongly convex
    smoothness: float | None = None  # a bound on the second derivatives, for step = "auto"
    objective: Any  # "personal" makes that the default of metrics.objective
    # These have no defaults, which a subclass's field of the same name would inherit.
    constraints: Any
    jacobian: Any
    coupled: Any  # True constrains the sum over the learners, and makes the objective personal
    geometry: ClassVar[Mapping[str, Any]] = {}  # defaults for [geometry]
    # The run sets these two, before any method is called.
    seed: int
    learner_count: int
    # With this, data.path may name a table. Its numbers are set likewise, [rows, columns].
    takes_table: ClassVar[bool] = False
    data_table: Any  # None without one
    last_round: Any  # set it where the table runs out, and a longer run is refused
    # In place of the seed, where rows are those of several runs, one run after another.
    _stacked_seeds: ClassVar[Seeds] = ()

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
        return _draw(self, randomness.normal, f"problem {name}", t, learners, shape)

    def uniform(self, name: str, t: int, learners: Array | int, *shape: int) -> Array:
        """Likewise, in (0, 1)."""
        return _draw(self, randomness.uniform, f"problem {name}", t, learners, shape)


def _draw(
    problem: Problem,
    draw: Distribution,
    purpose: str,
    t: Any,
    learners: Any,
    shape: tuple[int, ...],
) -> Array:
    """A problem may pass any numbers as the round and the learners."""
    seeds, rows = problem._stacked_seeds or (problem.seed,), np.asarray(learners).reshape(-1)
    n = getattr(problem, "learner_count", 0)
    is_usual = type(t) is int and 0 <= t < 1 << 62 and rows.dtype == np.int64 and len(rows) > 0
    is_usual = is_usual and rows.view(np.uint64).max() < n
    if len(seeds) > 1 and (not is_usual or len(rows) % len(seeds)):
        raise NotStackableError(
            f"{type(problem).__name__} draws numbers for other learners than it is asked about"
        )
    wastes_little = n <= len(rows) or n * math.prod(shape) <= MOST_DRAWN_UNASKED
    if len(seeds) == 1 and not (is_usual and wastes_little):
        return draw_rows(draw, problem.seed, purpose, [t], rows, shape)
    if len(seeds) > 1:
        rows = rows + np.arange(0, n * len(seeds), n).repeat(len(rows) // len(seeds))
    return draw_for_all(draw, seeds, purpose, (t,), range(n), shape).take(rows, axis=0)
