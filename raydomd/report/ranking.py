"""Which series is the best, and whether its lead is more than the luck of the seeds."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.comparison import Series, is_step, named, ranked_column, swept_keys

# Unless one is asked for, the first of these that all have. A bandit is ranked at the points that
# it played, or its exploration would be free.
BY_DEFAULT = ("played_regret", "played_loss", "local_loss")
CONFIDENCE = 0.95


def ranking(series: list[Series]) -> tuple[Column, list[Series]]:
    """The column that ranks, and the series that can be compared on it, best first."""
    sound = [each for each in series if not each.diverged]
    most = max((each.rounds for each in sound), default=0)
    whole, asked = [each for each in sound if each.rounds == most], ranked_column(series)
    for column in [asked] if asked else [COLUMNS[name] for name in BY_DEFAULT]:
        found = [each for each in whole if not math.isnan(figure(each, column))]
        if asked or len(found) == len(whole):
            # Figures that are equal to rounding tie, and keep the order of the experiment.
            return column, sorted(
                found, key=lambda s: column.sign * float(f"{figure(s, column):.9g}")
            )
    return column, []


def figure(series: Series, column: Column) -> float:
    with np.errstate(all="ignore"):
        return float(series.figures(column).mean())


def in_order(series: list[Series]) -> list[Series]:
    """The best first, within each setting."""
    places = {each.name: place for place, each in enumerate(ranking(series)[1])}
    settings = {name: place for place, name in enumerate(dict.fromkeys(s.setting for s in series))}
    return sorted(series, key=lambda s: (settings[s.setting], places.get(s.name, math.inf)))


def phrase_of(column: Column) -> str:
    return (COLUMNS[column.stand_in] if column.stand_in else column).phrase


@dataclass(frozen=True)
class Gap:
    """How much worse one series is than another."""

    size: float
    margin: float | None  # half the width of its confidence interval, if there is one
    pairs: int  # the seeds that the two share, or 0 where they are compared without pairing
    is_rounding: bool

    @property
    def is_clear(self) -> bool:
        return self.size > (self.margin or 0) and not self.is_rounding


def gap(best: Series, other: Series, column: Column) -> Gap:
    """Algorithms share a seed's data and graphs, so they are compared seed by seed."""
    from scipy.special import stdtrit  # the quantiles of Student's t

    ours, theirs = (
        dict(zip(each.seeds, column.sign * each.figures(column), strict=True))
        for each in (best, other)
    )
    size = column.sign * (figure(other, column) - figure(best, column))
    is_rounding = abs(size) <= 1e-9 * abs(figure(best, column))
    pairs, fewest = len(ours) if ours.keys() == theirs.keys() else 0, min(len(ours), len(theirs))
    if fewest < 2:  # then only the error of sampling is known
        is_regret = (column.stand_in or column.name) == "regret"
        error = math.hypot(best.regret_stderr, other.regret_stderr) if is_regret else 0.0
        return Gap(size, 2 * error if error > 0 else None, pairs, is_rounding)
    samples = (
        [[theirs[seed] - ours[seed] for seed in ours]]
        if pairs
        else [[*ours.values()], [*theirs.values()]]
    )
    with np.errstate(all="ignore"):
        error = math.sqrt(sum(np.var(each, ddof=1) / len(each) for each in samples))
    return Gap(size, float(stdtrit(fewest - 1, (1 + CONFIDENCE) / 2)) * error, pairs, is_rounding)


@dataclass(frozen=True)
class Contest:
    """The algorithms on one problem and network, each at its best."""

    setting: str
    column: Column
    entrants: dict[str, Series]  # by name, best first

    @property
    def best(self) -> Series:
        return next(iter(self.entrants.values()))

    @property
    def leaders(self) -> list[str]:
        """The best, and those that are not clearly behind it. A single one is the winner."""
        return [
            name
            for name, each in self.entrants.items()
            if each is self.best or not gap(self.best, each, self.column).is_clear
        ]


def contests(series: list[Series]) -> list[Contest]:
    """One for each setting, since the figures of different problems cannot be ranked together."""
    column, ranked = ranking(series)
    by_setting: dict[str, dict[str, Series]] = defaultdict(dict)
    name_of = entrant_names(series)
    for each in ranked:
        by_setting[each.setting].setdefault(name_of[each.name], each)
    settings = dict.fromkeys(each.setting for each in series)
    return [Contest(name, column, by_setting[name]) for name in settings if name in by_setting]


def entrant_names(series: list[Series]) -> dict[str, str]:
    """By series. Algorithms compete. Of a single one its options do, or else its steps."""
    if len({each.label for each in series}) > 1:
        return {each.name: each.label for each in series}
    if all(map(is_step, swept_keys(series))):
        return {each.name: each.name for each in series}
    options = {
        each.name: named({key: value for key, value in each.options.items() if not is_step(key)})
        for each in series
    }
    return {each.name: options[each.name] or each.label for each in series}
