"""A sweep in one small table: the algorithms against the settings, each at its best."""

from raydomd.base.errors import counted
from raydomd.report.comparison import Series, is_step, named, swept_keys
from raydomd.report.ranking import (
    CONFIDENCE,
    Contest,
    after,
    contests,
    entrant_names,
    figure,
    phrase_of,
)
from raydomd.report.summary import Marked, Shown, headings_of, spread, with_spread


def overview(series: list[Series]) -> Shown | None:
    """None unless something was swept."""
    if not (swept_keys(series) and (found := contests(series))):
        return None
    column, names = found[0].column, [*dict.fromkeys(entrant_names(series).values())]
    samples = {each.setting: each for each in series}
    keys = [*dict.fromkeys(key for each in series for key in each.setting_values)]
    by_setting = {each.setting: _cells(each) for each in found}
    rows = [
        [
            *(str(sample.setting_values.get(key, "")) for key in keys),
            *(by_setting.get(setting, {}).get(name, "no result") for name in names),
        ]
        for setting, sample in samples.items()
    ]
    cells = [[*headings_of(keys), *names], *rows]
    if not keys:
        cells = [
            ["Algorithm", phrase_of(column).capitalize()],
            *map(list, zip(*cells, strict=True)),
        ]
    elif len(keys) == 1 and len(names) > max(len(rows), 3):  # then it is narrower on its side
        cells = [[*each] for each in zip(*cells, strict=True)]
    seeds = max(len(each.seeds) for each in series)
    caption = f"{phrase_of(column).capitalize()} after {after(found)}"
    caption += f", as the mean ± the standard deviation over {seeds} seeds." if seeds > 1 else "."
    if any(_chosen(*entrant) for each in found for entrant in each.entrants.items()):
        caption += " Each algorithm is at its best swept options, which are in brackets."
    if diverged := sum(bool(each.diverged) for each in series):
        caption += f" It leaves out {counted(diverged, 'result')} that diverged."
    if len(names) > 1 and not found[0].is_unpriced:
        caption += f" A * marks the {'lowest' if column.better == 'lower' else 'highest'}"
        caption += (
            f", if it beats each rival seed by seed, at {CONFIDENCE:.0%} confidence for all "
            "comparisons together."
            if seeds > 1
            else "."
        )
    return Shown(cells, caption, max(1, len(keys)) if cells[1:] == rows else 1)


def _chosen(name: str, series: Series) -> str:
    """The swept options at which an entrant did best, unless its name has them already."""
    return ", ".join(
        value if isinstance(value, str) else named({key: value})
        for key, value in series.options.items()
        if name == series.label or (is_step(key) and name != series.name)
    )


def _cells(contest: Contest) -> dict[str, str]:
    leaders, cells = contest.leaders, {}
    for name, each in contest.entrants.items():
        text = with_spread(figure(each, contest.column), spread(each.figures(contest.column)))
        is_winner = leaders == [name] and len(contest.entrants) > 1
        text += "*" if is_winner else ""
        text += f" ({chosen})" if (chosen := _chosen(name, each)) else ""
        cells[name] = Marked(text) if is_winner else text
    return cells
