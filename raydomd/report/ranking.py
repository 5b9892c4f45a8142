"""Which series is the best, and whether its lead is more than the luck of the seeds."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.metrics.violation import HARD
from raydomd.report.comparison import Series, is_step, is_unpriced, named, ranked_column, swept_keys

# Unless one is asked for, the first of these that all have. A bandit is ranked at the points that
# it played, or its exploration would be free.
BY_DEFAULT = ("played_regret", "played_loss", "local_loss")
CONFIDENCE = 0.95


def ranking(series: list[Series]) -> tuple[Column, list[Series]]:
    """The column that ranks, and the series that can be compared on it, best first.

    Where the rounds are swept, the longer runs come first, since their figures are not alike.
    """
    sound = [each for each in series if not each.diverged]
    most = {s.variant.get("rounds"): s.rounds for s in sorted(sound, key=lambda s: s.rounds)}
    whole = [each for each in sound if each.rounds == most[each.variant.get("rounds")]]
    usual = (COLUMNS[name] for name in BY_DEFAULT)
    known = [column for column in usual if not any(math.isnan(figure(s, column)) for s in whole)]
    column = ranked_column(series) or [*known, COLUMNS[BY_DEFAULT[-1]]][0]
    # Of those that keep the constraints equally well, the one with less loss comes first.
    columns = [column, *known[:1]] if column.name == HARD else [column]

    def place(each: Series) -> list[float]:
        """Figures that are equal to rounding tie, and keep the order of the experiment."""
        return [-each.rounds, *(own.sign * float(f"{figure(each, own):.9g}") for own in columns)]

    return column, sorted((s for s in whole if not math.isnan(figure(s, column))), key=place)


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


def count_comparisons(series: list[Series]) -> None:
    """Any two of one setting may end up compared, once the best options have been picked."""
    pairs = sum(math.comb(count, 2) for count in Counter(s.setting for s in series).values())
    for each in series:
        each.comparisons = max(each.comparisons, pairs)


def gap(best: Series, other: Series, column: Column) -> Gap:
    """Algorithms share a seed's data and graphs, so they are compared seed by seed.

    By Bonferroni's inequality, the intervals of all the pairs of a study hold together.
    """
    from scipy.special import ndtri, stdtrit  # the quantiles of the normal and of Student's t

    level = 1 - (1 - CONFIDENCE) / (2 * best.comparisons)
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
        return Gap(
            size, max(2.0, float(ndtri(level))) * error if error > 0 else None, pairs, is_rounding
        )
    samples = (
        [[theirs[seed] - ours[seed] for seed in ours]]
        if pairs
        else [[*ours.values()], [*theirs.values()]]
    )
    with np.errstate(all="ignore"):
        error = math.sqrt(sum(np.var(each, ddof=1) / len(each) for each in samples))
    return Gap(size, float(stdtrit(fewest - 1, level)) * error, pairs, is_rounding)


@dataclass(frozen=True)
class Contest:
    """The algorithms on one problem and network, each at its best."""

    setting: str
    column: Column
    entrants: dict[str, Series]  # by name, best first
    is_unpriced: bool  # then they are only in the order of their violation, and none can win

    @property
    def best(self) -> Series:
        return next(iter(self.entrants.values()))

    @property
    def leaders(self) -> list[str]:
        """The best, and those that are not clearly behind it. A single one is the winner."""
        return [
            name
            for name, each in self.entrants.items()
            if self.is_unpriced
            or each is self.best
            or not gap(self.best, each, self.column).is_clear
        ]


def contests(series: list[Series]) -> list[Contest]:
    """One for each setting, since the figures of different problems cannot be ranked together."""
    count_comparisons(series)
    (column, ranked), unpriced = ranking(series), is_unpriced(series)
    by_setting: dict[str, dict[str, Series]] = defaultdict(dict)
    name_of = entrant_names(series)
    for each in ranked:
        by_setting[each.setting].setdefault(name_of[each.name], each)
    settings = dict.fromkeys(each.setting for each in series)
    return [
        Contest(name, column, by_setting[name], unpriced) for name in settings if name in by_setting
    ]


def after(found: list[Contest]) -> str:
    rounds, *others = {each.best.rounds for each in found}
    return "each setting's rounds" if others else f"{rounds:,} rounds"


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
