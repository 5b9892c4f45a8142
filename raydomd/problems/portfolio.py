"""Online portfolio selection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Gt

from raydomd.base.arrays import Array
from raydomd.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Portfolio(Problem):
    """Each learner spreads its wealth over assets, and meets returns r of its own.

        fᵢ,ₜ(x) = −ln(rᵀx),   ln r = trend · sin 2π(t/period + asset/dimension) + noise

    The noise is normal, with the deviation `volatility`. The assets take turns to lead.
    """

    dimension: Annotated[int, Ge(2)] = 10
    trend: Annotated[float, Ge(0)] = 0.05
    period: Annotated[float, Gt(0)] = 500.0
    volatility: Annotated[float, Ge(0)] = 0.1
    geometry: ClassVar[Mapping[str, Any]] = {"mirror": "entropy", "set": "simplex", "radius": 1.0}

    def returns(self, t: int, learners: Array) -> Array:
        phases = t / self.period + np.arange(self.dimension) / self.dimension
        shocks = self.normal("returns", t, learners, self.dimension)
        return np.asarray(
            np.exp(self.trend * np.sin(2 * np.pi * phases) + self.volatility * shocks)
        )

    def value(self, t: int, learners: Array, x: Array) -> Array:
        return np.asarray(-np.log(np.vecdot(self.returns(t, learners), x)))

    def gradient(self, t: int, learners: Array, x: Array) -> Array:
        returns = self.returns(t, learners)
        return np.asarray(-returns / np.vecdot(returns, x)[:, None])
