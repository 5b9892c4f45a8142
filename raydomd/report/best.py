"""Each algorithm at its best value of a swept key."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from raydomd.base.errors import InputError, suggestion
from raydomd.report.comparison import Series, swept_keys
from raydomd.report.ranking import ranking


def matching(over: str, series: list[Series]) -> list[str]:
    """The swept keys that a name stands for, in full or by its end."""
    return [key for key in swept_keys(series) if f".{key}".endswith(f".{over}")]


def keys_of(values: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The values by their full keys. Each is named by one of those `known`, or by its end."""
    found = {}
    for name, value in values.items():
        keys = [name] if name in known else [key for key in known if key.endswith(f".{name}")]
        if len(keys) > 1:
            raise InputError(
                f"'{name}' could be {' or '.join(keys)}. Write it in full, as in "
                f"**{{'{keys[0]}': {value!r}}}."
            )
        if not keys:
            ends = [key.rpartition(".")[2] for key in known]
            raise InputError(f"'{name}' was not swept. {suggestion(name, ends)}")
        found[keys[0]] = value
    return found


def alike_but_for(keys: list[str], series: list[Series]) -> list[list[Series]]:
    groups: dict[str, list[Series]] = defaultdict(list)
    for each in series:
        rest = {key: value for key, value in each.variant.items() if key not in keys}
        study = each.runs[0].parent if each.variant else each.name
        groups[repr([study, each.label, rest])].append(each)
    return list(groups.values())


def best_first(series: list[Series]) -> list[Series]:
    """By the mean over seeds. Those that diverged or stopped short come last."""
    places = {each.name: place for place, each in enumerate(ranking(series)[1])}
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
            if len(values) > 2 and best.variant[key] in (min(values), max(values)):
                found.append(best.name)
    return found


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
