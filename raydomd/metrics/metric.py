"""What a metric is."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from raydomd.algorithms.algorithm import State
from raydomd.algorithms.local import Local
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.evaluation.round_loss import RoundLoss
from raydomd.evaluation.seen import Seen
from raydomd.metrics.column import Better, Column, OverRounds
from raydomd.parts.own_code import blamed

OverLearners = Literal["mean", "sum", "max", "min"]

_REDUCTIONS: dict[str, tuple[np.ufunc, float]] = {
    "mean": (np.add, 0.0),
    "sum": (np.add, 0.0),
    "max": (np.maximum, -np.inf),
    "min": (np.minimum, np.inf),
}


class Metric:
    """A further column of the metrics, which is listed in `metrics.add`.

    Its dataclass fields are its options. Give it either `of_learners` or `of_network`. It cannot
    change what it is shown, and must keep nothing between calls, because a resumed run starts in
    the middle. Byzantine learners are left out.

    Example:
        >>> import numpy as np
        >>> import raydomd
        >>> class LargestWeight(raydomd.Metric):
        ...     over_learners = "max"
        ...
        ...     def of_learners(self, state, local):
        ...         return np.abs(state["x"]).max(axis=(1, 2))
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8},
        ...     "metrics": {"add": [LargestWeight]},
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.metrics["largest_weight"][0].as_py()
        0.0
    """

    column: str = ""
    """The column's name. By default the class `GradientNorm` gives `gradient_norm`."""
    title: str = ""
    """The label of its axis in a figure. By default it follows from the column's name."""
    over_learners: OverLearners = "mean"
    """How the learners' numbers become one: `"mean"`, `"sum"`, `"max"` or `"min"`."""
    running: bool | Literal["mean"] = False
    """Whether the column holds the sum over the rounds so far. With `"mean"`, it holds their mean.
    """
    by_learner: bool = False
    """Whether that sum or mean is kept for each learner, before `over_learners` makes them one.

    This is for an `of_network` that returns a number for each row. A learner's figure is of the
    rounds in which it was scored.
    """
    better: Better = "lower"
    """Whether a `"lower"` or a `"higher"` value ranks first."""
    over_rounds: OverRounds | None = None
    """How the rounds become the one number that a run is ranked by.

    It is `"mean"`, `"sum"`, `"last"`, or `"late"` for the mean over the last tenth of the rounds.
    The default is `"last"` for a running sum, and `"mean"` otherwise.
    """

    _dtype: ClassVar[str] = "float64"
    _reads_all: ClassVar[bool] = False  # whether the observer needs every decision for it
    # What it is of: the round itself, which is never left out; its losses; or the decisions too.
    _of: ClassVar[Literal["round", "losses", "decisions"]] = "decisions"
    _after_the_round: ClassVar[bool] = False  # when `of_learners` is called
    # These are explained in `Column`.
    _sampled: ClassVar[bool] = False
    _tabled: ClassVar[bool] = True
    _stand_in: ClassVar[str | None] = None
    _tuned_by: ClassVar[str | None] = None

    def of_learners(self, state: State, local: Local) -> Array | None:
        """Measure each learner. This runs on the actors, as a round begins.

        Args:
            state: One algorithm's arrays, each with a row for each of `local.learners`.
            local: The round, the step and the learners' own losses, as an algorithm sees them.

        Returns:
            A number for each learner, or `None` for a null. Masked entries are left out.
        """
        return None

    def of_network(self, t: int, weights: Array, loss: RoundLoss) -> float | Array | None:
        """Measure the network as a whole. This runs at the observer.

        Args:
            t: The round.
            weights: The weights of the scored learners, as [learners, features, outputs].
            loss: The round's global loss, as a `RoundLoss`.

        Returns:
            One number, or a number for each row of `weights`, or `None` for a null.
        """
        return None

    @cached_property
    def _column(self) -> Column:
        words = re.sub("(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", type(self).__name__)
        name = self.column or words.lower()
        return Column(
            name,
            self.title or Column.title_of(name),
            self.better,
            self.over_rounds or ("last" if self.running else "mean"),
            bool(self.running),
            self._sampled or self._has("of_network"),
            self._tabled,
            self._stand_in,
            self._tuned_by,
        )

    def _has(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Metric, method)

    def _measure(self, seen: Seen) -> Array | None:
        """Its values in some rounds, which broadcast to [rounds, algorithms]. Masked is null.

        A built-in metric overrides this, to measure all those rounds at once.
        """
        if self.by_learner:
            return self._of_each_learner(seen)
        if self._has("of_learners"):
            parts = np.array([block.totals[f"of {self._column.name}"] for block in seen.blocks])
        else:
            parts = self._of_rounds(seen)[None]
        totals = _REDUCTIONS[self.over_learners][0].reduce(parts[..., 0])
        counts = parts[..., 1].sum(axis=0)
        values = np.where(counts, totals / counts if self.over_learners == "mean" else totals, 0)
        if self.running:
            values = seen.running(f"sum of {self._column.name}", values)
        if self.running == "mean":
            values = values / seen.running(f"count of {self._column.name}", 1.0 * (counts > 0))
        return np.ma.array(values, mask=counts == 0)

    def _of_each_learner(self, seen: Seen) -> Array:
        terms, name = self._of_rows(seen), self._column.name
        counts = seen.running_by_learner(f"count of {name}", 1.0 * ~np.ma.getmaskarray(terms))
        sums = seen.running_by_learner(f"sum of {name}", np.ma.filled(terms, 0))
        each = np.ma.array(sums / counts if self.running == "mean" else sums, mask=counts == 0)
        reduced: Array = getattr(each, self.over_learners)(axis=2)
        return reduced

    def _of_rows(self, seen: Seen) -> Array:
        """The answers of `of_network`, as [rounds, algorithms, scored]."""
        rows = nulls((len(seen.rounds), len(seen.weights), seen.scope.decisions))
        for place, found in self._answers(seen):
            if found is not None:
                self._reduced("of_network", found, [rows.shape[2:]])  # for its check of the shape
                rows[place] = found
        return rows

    def _of_block(self, state: State, local: Local, counted: Array | None) -> Array:
        """What a block adds to the round's value, and for how many learners: [members, 2]."""
        with blamed(self._name_of("of_learners")):
            found = self.of_learners({name: _locked(each) for name, each in state.items()}, local)
        return self._reduced(
            "of_learners", found, [state["x"].shape[:1]], counted, len(local._seeds)
        )

    def _of_rounds(self, seen: Seen) -> Array:
        parts = np.empty((len(seen.rounds), len(seen.weights), 2))
        for place, found in self._answers(seen):
            parts[place] = self._reduced("of_network", found, [(), (seen.scope.decisions,)])
        return parts

    def _answers(self, seen: Seen) -> Iterator[tuple[tuple[int, int], Any]]:
        """Those of `of_network`, each with its round's and its algorithm's place."""
        with blamed(self._name_of("of_network")):
            for place, t in enumerate(seen.rounds):
                loss = RoundLoss(seen, place)
                for which, stack in enumerate(seen.weights):
                    if np.isfinite(weights := _locked(stack[place])).all():
                        yield (place, which), self.of_network(t, weights, loss)
                    else:  # divergence is not the metric's fault
                        yield (place, which), np.full(len(weights), np.nan)

    def _reduced(
        self,
        method: str,
        found: Any,
        shapes: list[tuple[int, ...]],
        counted: Array | None = None,
        members: int = 1,
    ) -> Array:
        reduction, neutral = _REDUCTIONS[self.over_learners]
        parts = np.full((members, 2), [neutral, 0])
        if found is None:
            return parts
        values = np.asarray(found)
        if values.shape not in shapes or values.dtype.kind not in "biuf":
            single = "one number, or " if () in shapes else ""
            raise InputError(
                f"{self._name_of(method)} gives {values.dtype} of the shape {list(values.shape)}. "
                f"Make it {single}a number for each learner, which here is the shape "
                f"{list(shapes[-1])}."
            )
        own = slice(None) if counted is None else counted
        values = values.reshape(members, -1)[:, own]
        parts[:, 1] = values.shape[1]
        if np.ma.is_masked(found):
            masked = np.ma.getmaskarray(found).reshape(members, -1)[:, own]
            values, parts[:, 1] = np.where(masked, neutral, values), (~masked).sum(axis=1)
        parts[:, 0] = reduction.reduce(np.ascontiguousarray(values), 1, float, initial=neutral)
        return parts

    def _name_of(self, method: str) -> str:
        return f"In metrics.add, {type(self).__name__}.{method}()"


class Usual(Metric):
    """A metric that a run has without asking. Few of them can say what a good step is."""

    _tabled = False
    _tuned_by: ClassVar[str | None] = "played_loss"


def columns_of(metrics: list[Metric]) -> dict[str, Column]:
    """Those that hold one number a round."""
    return {each._column.name: each._column for each in metrics if each._dtype != "list"}


def nulls(shape: tuple[int, ...]) -> Array:
    found: Array = np.ma.array(np.zeros(shape), mask=True)
    return found


def _locked(values: Array) -> Array:
    """Nothing may flow back from a metric to the learners."""
    view = values.view()
    view.flags.writeable = False
    return view
