"""Online portfolio selection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from annotated_types import Ge, Gt

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Portfolio(Problem):
    """Each learner spreads its wealth over assets, and meets returns r of its own.

        fᵢ,ₜ(x) = −ln(rᵀx),   ln r = trend · sin 2π(t/period + asset/dimension) + noise

    The noise is normal, with the deviation `volatility`. The assets take turns to lead.

    With a table in data.path, r is a day's price ratios. The table has one row per day and one
    column per asset.
    """

    dimension: Annotated[int, Ge(2)] = 10
    """The number of assets."""
    trend: Annotated[float, Ge(0)] = 0.05
    """The amplitude of the trend in the log-returns."""
    period: Annotated[float, Gt(0)] = 500.0
    """The number of rounds in one cycle of the trend."""
    volatility: Annotated[float, Ge(0)] = 0.1
    """The standard deviation of the noise in the log-returns."""
    holds: Literal["prices", "ratios"] | None = None
    """Whether a table holds prices, or the ratio of each price to the previous day's. A table needs
    this key.
    """
    dealt: bool = False
    """With `true`, a round takes the next n days of the table, one per learner. Otherwise all
    learners see day t in round t.
    """
    takes_table: ClassVar[bool] = True
    geometry: ClassVar[Mapping[str, Any]] = {"mirror": "entropy", "set": "simplex", "radius": 1.0}

    def __post_init__(self) -> None:
        table = getattr(self, "data_table", None)
        if table is None:
            if self.holds or self.dealt:
                raise InputError("problem.holds and problem.dealt need a table. Set data.path.")
            return
        self._check(table)
        ratios = table[1:] / table[:-1] if self.holds == "prices" else table
        last_round = len(ratios) // (self.learner_count if self.dealt else 1)
        vars(self).update(_ratios=ratios, dimension=table.shape[1], last_round=last_round)

    def _check(self, table: Array) -> None:
        # Published prices often start at 1, and then look just like ratios.
        if self.holds is None:
            raise InputError(
                'Set problem.holds to "prices", or to "ratios" if each number is a price divided '
                "by that of the day before."
            )
        if table.shape[1] < 2:
            raise InputError("A portfolio needs two assets. Give the table a column for each.")
        if self.dimension not in (table.shape[1], type(self).dimension):
            raise InputError(f"The table has {table.shape[1]} assets. Leave problem.dimension out.")
        if (table <= 0).any():
            row, asset = np.argwhere(table <= 0)[0]
            raise InputError(
                f"Row {row + 1} of the table has {table[row, asset]:g} for asset {asset + 1}, but "
                f"{self.holds} are positive. If these are rates of return, add 1 to each."
            )
        if self.holds == "ratios" and not 0.5 < (usual := np.median(table, axis=0).max()) < 2:
            raise InputError(
                f"An asset of the table has the usual value {usual:g}, and a ratio is near 1. Set "
                'problem.holds = "prices", or leave that column out with data.drop.'
            )
        synthetic = ("trend", "period", "volatility")
        if unused := [key for key in synthetic if getattr(self, key) != getattr(type(self), key)]:
            raise InputError(f"problem.{unused[0]} has no effect on a table. Leave it out.")

    def _shares_examples(self) -> bool:
        """A price is part of two days' ratios, so only dealt ratios go to one learner each."""
        return super()._shares_examples() and not (self.dealt and self.holds == "ratios")

    def returns(self, t: int, learners: Array) -> Array:
        if self.holds:
            ratios: Array = vars(self)["_ratios"]
            if self.dealt:
                return np.asarray(ratios[(t - 1) * self.learner_count + learners])
            return np.asarray(ratios[np.full(len(learners), t - 1)])
        phases = t / self.period + np.arange(self.dimension) / self.dimension
        shocks = self.normal("returns", t, learners, self.dimension)
        return np.asarray(
            np.exp(self.trend * np.sin(2 * np.pi * phases) + self.volatility * shocks)
        )

    def value(self, t: int, learners: Array, x: Array) -> Array:
        return np.asarray(-np.log(np.vecdot(self.returns(t, learners), x)))

    def minimiser(self, t: int) -> Array | None:
        """Where all learners see the same day, all wealth belongs on its best asset."""
        if not self.holds or self.dealt:
            return None
        return np.asarray(np.arange(self.dimension) == vars(self)["_ratios"][t - 1].argmax(), float)

    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        returns = self.returns(t, learners)
        return np.asarray(-returns / np.vecdot(returns, x)[:, None])
