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


class _Seed:
    """What `seed` is where no run has set it: 0, for trying a problem by hand."""

    def __get__(self, problem: "Problem | None", kind: type) -> int:
        if problem is None:  # or a subclass's field of this name would take it for its default
            raise AttributeError("seed")
        if "_stacked_seeds" in vars(problem):
            raise NotStackableError("the problem reads self.seed")
        return 0


class Problem(ABC):
    """Any losses fᵢ,ₜ, in place of `[data]` and `[loss]`. It is named in `problem.name`.

    Its dataclass fields are its options, and every actor gets the whole object. The methods are
    asked about rows, each of which has a learner and a decision. Learners come in any order and
    with repeats, so a row's answer may depend only on the round, its learner and its decision.

    Example:
        >>> import raydomd
        >>> class MeanOfNumbers(raydomd.Problem):  # learner i is drawn towards the number i
        ...     dimension = 1
        ...
        ...     def value(self, t, learners, x):
        ...         return 0.5 * (x[:, 0] - learners) ** 2
        ...
        ...     def gradient(self, t, learners, x):
        ...         return x - learners[:, None]
        >>> experiment = {
        ...     "problem": {"name": MeanOfNumbers},
        ...     "network": {"learners": 8},
        ...     "algorithms": [{"step": 0.5}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.decisions["domd-madgc"][0].round(2).tolist()
        [[3.5]]
    """

    dimension: int
    """The number of entries in a decision."""
    convex: bool = True
    """Whether the losses are convex. If not, regret needs `minimiser`."""
    convexity: float = 0.0
    """λ, the strong convexity of every loss. The solver's certificate needs it if there is no set.
    """
    smoothness: float | None = None
    """β, a bound on the second derivatives, which `step = "auto"` needs."""
    objective: Any
    """Set this to `"personal"` to make that the default of `metrics.objective`."""
    # These have no defaults, which a subclass's field of the same name would inherit.
    constraints: Any
    """An optional method with the arguments of `value`, for m long-term constraints.

    It returns the values that should be at most 0, as [rows, m].
    """
    jacobian: Any
    """The method that returns the gradients of those constraints, as [rows, m, dimension]."""
    coupled: Any
    """Set this to `True` to constrain the sum over the learners. The objective is then personal."""
    geometry: ClassVar[Mapping[str, Any]] = {}
    """Defaults for the keys of `[geometry]`."""
    seed: int = _Seed()  # type: ignore[assignment]
    """The run's seed, which is set before `__post_init__` is called.

    Reading it keeps a study from running its seeds together as stacked rows.
    """
    learner_count: int
    """The number of learners, which is set at the same time."""
    takes_table: ClassVar[bool] = False
    """Whether `data.path` or `data=` may give the problem a table of numbers."""
    data_table: Any
    """That table as [rows, columns], without any columns of dates, or `None`."""
    last_round: Any
    """Set this if the losses end with the table, so that a longer run is refused."""
    # In place of the seed, where rows are those of several runs, one run after another.
    _stacked_seeds: ClassVar[Seeds] = ()

    @abstractmethod
    def value(self, t: int, learners: Array, x: Array) -> Array:
        """Evaluate each row's loss fᵢ,ₜ.

        Args:
            t: The round, counted from 1.
            learners: The learner of each row.
            x: The decisions, as [rows, dimension].

        Returns:
            The losses, as [rows].
        """

    @abstractmethod
    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        """Differentiate each row's loss fᵢ,ₜ.

        Args:
            t: The round, counted from 1.
            learners: The learner of each row.
            x: The decisions, as [rows, dimension].

        Returns:
            The gradients, as [rows, dimension].
        """

    def minimiser(self, t: int) -> Array | None:
        """Give the point with the least mean loss in a round, if it is known.

        The point is checked. If it is outside the set or not the minimum, the solver's point is
        used and the run says so. It is taken as it is with `metrics.comparator = "given"`, and
        wherever the problem is not convex.

        Args:
            t: The round.

        Returns:
            The point, as [dimension], or `None`. Under the personal objective, it is each learner's
            own minimiser, as [learners, dimension].
        """
        return None

    def start(self, learners: Array) -> Array | None:
        """Choose the first decisions.

        Args:
            learners: The learner of each row.

        Returns:
            The decisions, as [rows, dimension] or as one point for all, or `None` for the default.
        """
        return None

    def figures(self, t: int, learners: Array, x: Array) -> Mapping[str, Array]:
        """Measure further metrics, whose means over the scored learners become columns.

        Args:
            t: The round, counted from 1.
            learners: The learner of each row.
            x: The decisions, as [rows, dimension].

        Returns:
            A number for each row, by the name of the column. Return every name from round 1 on.
        """
        return {}

    def normal(self, name: str, t: int, learners: Array | int, *shape: int) -> Array:
        """Draw standard normal numbers that depend only on the run's seed and the arguments.

        Args:
            name: What the numbers are for. Another name gives independent ones.
            t: The round.
            learners: The learner of each row.
            *shape: The shape of one row's numbers.

        Returns:
            The numbers, as [rows, *shape].
        """
        return _draw(self, randomness.normal, f"problem {name}", t, learners, shape)

    def uniform(self, name: str, t: int, learners: Array | int, *shape: int) -> Array:
        """Draw uniform numbers between 0 and 1, in the same way as `normal`.

        Args:
            name: What the numbers are for. Another name gives independent ones.
            t: The round.
            learners: The learner of each row.
            *shape: The shape of one row's numbers.

        Returns:
            The numbers, as [rows, *shape].
        """
        return _draw(self, randomness.uniform, f"problem {name}", t, learners, shape)

    def _shares_examples(self) -> bool:
        """Every learner may read any row of a table."""
        return self.takes_table and self.data_table is not None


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
