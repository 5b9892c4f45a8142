"""Each algorithm at its best value of a swept key."""

from collections import defaultdict
from typing import Any

from raydomd.base.errors import InputError, suggestion
from raydomd.report.comparison import Series
from raydomd.report.ranking import ranking
from raydomd.report.summary import summarise


def swept_keys(series: list[Series]) -> list[str]:
    return list(dict.fromkeys(key for each in series for key in each.variant))


def matching(over: str, series: list[Series]) -> list[str]:
    """The swept keys that a name stands for, in full or by its end."""
    return [key for key in swept_keys(series) if f".{key}".endswith(f".{over}")]


def alike_but_for(keys: list[str], series: list[Series]) -> list[list[Series]]:
    groups: dict[str, list[Series]] = defaultdict(list)
    for each in series:
        rest = {key: value for key, value in each.variant.items() if key not in keys}
        study = each.runs[0].parent if each.variant else each.name
        groups[repr([study, each.label, rest])].append(each)
    return list(groups.values())


def best_first(series: list[Series]) -> list[Series]:
    """By the mean over seeds. Those that diverged or stopped short come last."""
    places = {row["name"]: place for place, row in enumerate(ranking(summarise(series))[1])}
    return sorted(series, key=lambda each: places.get(each.name, len(places)))


def best_over(over: str, series: list[Series]) -> list[Series]:
    keys = matching(over, series)
    if not keys:
        known = [key.rpartition(".")[2] for key in swept_keys(series)]
        advice = (
            suggestion(over, known) if known else "List its values under [sweep] and run again."
        )
        raise InputError(f"'{over}' was not swept, so it has no best value. {advice}")
    return [best_first(group)[0] for group in alike_but_for(keys, series)]


def at_an_end(over: str, series: list[Series]) -> list[str]:
    """The series whose best value is the least or the greatest of three or more numbers."""
    keys, found = matching(over, series), []
    for group in alike_but_for(keys, series):
        best = best_first(group)[0]
        for key in keys:
            values: set[Any] = {
                each.variant.get(key) for each in group if is_number(each.variant.get(key))
            }
            if (
                _applies(key, best.label)
                and len(values) > 2
                and best.variant[key] in (min(values), max(values))
            ):
                found.append(best.name)
    return found


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _applies(key: str, label: str) -> bool:
    """algorithms.LABEL.step is nothing to the other algorithms."""
    table = key.rpartition(".")[0].removesuffix(".privacy")
    return not table.startswith("algorithms.") or table == f"algorithms.{label}"
