"""How often each learner fires: the keys of [network], and the distributions that they can name."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Interval
from numpy.random import Generator

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.randomness import generator
from raydomd.base.section import Section
from raydomd.parts.classes import build_part
from raydomd.parts.tables import NamedPart

Rate = Annotated[float, Gt(0)]


class Rates(ABC):
    @abstractmethod
    def draw(self, n: int, random: Generator) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class Stragglers(Rates):
    """Some learners, chosen by the seed, are slow, and the others fire at the rate 1."""

    share: Annotated[float, Interval(ge=0, le=1)] = 0.1
    """The share of the learners that are slow."""
    rate: Rate = 0.1
    """The rate of a slow learner."""

    def draw(self, n: int, random: Generator) -> Array:
        return np.where(random.permutation(n) < round(self.share * n), self.rate, 1.0)


@dataclass(frozen=True, kw_only=True)
class Uniform(Rates):
    """The rates are drawn uniformly from an interval."""

    low: Rate = 0.5
    """The least rate."""
    high: Rate = 1.5
    """The greatest rate."""

    def draw(self, n: int, random: Generator) -> Array:
        if self.low > self.high:
            raise InputError("network.rates.low is above network.rates.high. Swap them.")
        return random.uniform(self.low, self.high, n)


@dataclass(frozen=True, kw_only=True)
class LogNormal(Rates):
    """The rates' logarithms are drawn from a normal distribution."""

    median: Rate = 1.0
    """The median rate."""
    sigma: Annotated[float, Ge(0)] = 0.5
    """The standard deviation of the rates' logarithms."""

    def draw(self, n: int, random: Generator) -> Array:
        return self.median * random.lognormal(0, self.sigma, n)


RATES: dict[str, type[Rates]] = {
    "stragglers": Stragglers,
    "uniform": Uniform,
    "log-normal": LogNormal,
}


class RateSettings(Section):
    rates: float | list[float] | NamedPart | None = None
    """How often each learner fires in a simulated second: one number, a list with one per learner,
    or a built-in distribution.
    """
    waits: Literal["exponential", "fixed"] = "exponential"
    """The distribution of the waits between two firings."""

    def of_learners(self, n: int, seed: int) -> Array:
        if isinstance(self.rates, NamedPart):
            if self.rates.name not in RATES:
                raise InputError(
                    f"network.rates is '{self.rates.name}', which is not known. Give a list, or "
                    f"one of the distributions {', '.join(RATES)}."
                )
            part = build_part(self.rates, RATES, Rates, "network.rates", None)
            drawn = part.draw(n, generator(seed, "rates"))
            if not (np.isfinite(drawn) & (drawn > 0)).all():
                raise InputError(
                    "network.rates gives some learner a rate of 0 or infinity. Narrow its spread."
                )
            return drawn
        rates = np.array(1.0 if self.rates is None else self.rates, float)
        if rates.ndim and len(rates) != n:
            raise InputError(
                f"network.rates has {len(rates):,} numbers. Give one for each of the {n:,} "
                "learners, or a single number for all."
            )
        for learner in np.flatnonzero(rates <= 0)[:1]:
            raise InputError(
                f"network.rates gives learner {learner} the rate {rates.flat[learner]:g}, so it "
                "would never fire. Make every rate positive; network.sleep takes learners away."
            )
        return rates
