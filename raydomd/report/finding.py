"""The sentences that say what a comparison shows."""

import math
from collections import Counter

from raydomd.base.errors import counted
from raydomd.metrics.catalogue import COLUMNS
from raydomd.metrics.column import Column
from raydomd.report.comparison import Series, ranked_column
from raydomd.report.ranking import (
    CONFIDENCE,
    Contest,
    after,
    contests,
    figure,
    gap,
    phrase_of,
    ranking,
)
from raydomd.report.summary import number


def finding(series: list[Series]) -> str:
    if not series:
        return "No round has ended yet."
    if not (found := contests(series)):
        if all(each.diverged for each in series):
            return "Nothing can be compared: the run diverged."
        return f"Nothing can be compared: no algorithm has a {phrase_of(ranking(series)[0])}."
    if found[0].is_unpriced and len(series) > 1:
        only = [*found[0].entrants.values()][:3] if len(found) == 1 else []
        return (
            f"After {after(found)}, no winner is named, since without a comparator nothing weighs "
            f"the loss against breaking the constraints.{_violations(only) if only else ''}"
        )
    if len({each.setting for each in series}) > 1:
        return _across_settings(found)
    [contest] = found
    sentences = [_held_out([*contest.entrants.values()]), _comparison(contest, series)]
    return " ".join(filter(None, sentences[::-1] if ranked_column(series) else sentences))


def _extreme(contest: Contest, is_best: bool = True) -> str:
    is_low = (contest.column.better == "lower") == is_best
    return f"{'lowest' if is_low else 'highest'} {phrase_of(contest.column)}"


def _across_settings(found: list[Contest]) -> str:
    first, start = found[0], f"After {after(found)}"
    if all(len(each.entrants) == 1 for each in found):
        low, *others = sorted(found, key=lambda each: figure(each.best, each.column))
        ends = [
            f"{number(figure(each.best, each.column))} for {each.best.name}"
            for each in (low, *others[-1:])
        ]
        verb = "runs from" if others else "is"
        return f"{start}, the {phrase_of(first.column)} {verb} {' to '.join(ends)}."
    leaders = [each.leaders for each in found]
    wins = Counter(names[0] for names in leaders if len(names) == 1).most_common()
    whole = counted(len(found), "setting")
    if not wins:
        return f"{start}, no algorithm clearly has the {_extreme(first)} in any of the {whole}."
    (name, count), *fewer = wins
    ties = sum(len(names) > 1 for names in leaders)
    return (
        f"{start}, {name} has the {_extreme(first)} in {count} of the {whole}"
        + "".join(f", and {name} in {count}" for name, count in fewer)
        + "."
        + (f" In {ties}, no algorithm is clearly ahead." if ties else "")
        + _caveat(first)
    )


def _comparison(contest: Contest, series: list[Series]) -> str:
    (best, *others), column = contest.entrants.values(), contest.column
    what, rivals = phrase_of(column), others[:2]
    start, value = f"After {best.rounds:,} rounds", number(figure(best, column))
    if len(series) > len(contest.entrants) + sum(bool(each.diverged) for each in series):
        start += ", with each algorithm at its best" if others else ", at its best"
    if column.stand_in and any(each.has(column.name) for each in series):
        start += ", at the points played"
    if not rivals:
        return f"{start}, {best.name} has a {what} of {value}.{_violations([best])}"
    if value == number(figure(others[-1], column)):
        return f"{start}, all have the same {what} to four digits, {value}."
    tied = [contest.entrants[name] for name in contest.leaders[1:]]
    second = (tied or rivals)[0]
    against = " and ".join(
        f"{number(figure(s, column))} for {s.name}" for s in (tied or rivals)[:2]
    )
    if tied:
        text = f"{start}, there is no clear winner. The {what} is {value} for {best.name}, "
        text += f"against {against}."
    else:
        text = f"{start}, {best.name} has the {_extreme(contest)}, {value}, against {against}."
    lead = gap(best, second, column)
    if lead.margin:
        how = "Seed by seed, the" if lead.pairs > 1 else "The"
        source = f"{CONFIDENCE:.0%} confidence" if len(best.seeds) > 1 else "the error of sampling"
        text += (
            f" {how} lead over {second.name} is {number(lead.size)} ± {lead.margin:.2g} ({source})."
        )
    sent = [float(each.values("bytes").sum(axis=1).mean()) for each in (best, second)]
    if all(sent) and abs(math.log(sent[0] / sent[1])) > 0.05:
        ratio = number(float(f"{sent[0] / sent[1]:.2g}"))
        text += f" {best.name} sent {ratio} times the bytes of {second.name}."
    return text + _caveat(contest) + _violations([best, *rivals])


def _caveat(contest: Contest) -> str:
    is_local = contest.column.name == "local_loss"
    return (
        " Local loss rewards fitting one's own data, so it is a poor basis for a ranking."
        if is_local
        else ""
    )


def _violations(series: list[Series]) -> str:
    """Regret alone would flatter an algorithm that breaks the constraints."""

    def known(*names: str) -> list[Column]:
        return [
            series[0].columns[name]
            for name in names
            if all(s.has(name) and not math.isnan(figure(s, s.columns[name])) for s in series)
        ]

    columns = known("regret", "loss", "local_loss")[:1] + known("hard_violation", "net_violation")
    if len(columns) < 2 or not all(each.has("net_violation") for each in series):
        return ""
    *others, last = (column.phrase for column in columns)
    each = "; ".join(
        f"{', '.join(number(figure(own, column)) for column in columns)} for {own.name}"
        for own in series
    )
    return f" The {', '.join(others)} and {last} are {each}."


def _held_out(series: list[Series]) -> str:
    for key, name in (("test_accuracy", "accuracy"), ("test_example_loss", "loss")):
        if all(each.has(key) for each in series):
            column, write = COLUMNS[key], "{:.1%}".format if name == "accuracy" else number
            first = sorted(series, key=lambda each: column.sign * figure(each, column))[:3]
            each = ", ".join(f"{write(figure(own, column))} for {own.name}" for own in first)
            return f"Held-out {name} is {each}."
    return ""
