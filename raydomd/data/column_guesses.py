"""What `init` proposes for a table: its label, and what becomes of each column of text."""

import json
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.errors import InputError, brief, listed
from raydomd.data.cells import Cells
from raydomd.data.settings import DataSettings
from raydomd.data.table_rows import usual_label
from raydomd.formats.dates import COMPACT_DATE, EXCEL_DAYS, is_date
from raydomd.formats.numbers import ANY_SPELLING, BOOLEANS, GAPS, to_numbers
from raydomd.formats.tables import Table, is_list, is_text

MOST_CATEGORIES = 1000
# Among numbers these are gaps. Elsewhere they may be names, so no run takes them for gaps unasked.
_LIKELY_GAP = re.compile(r"(?i)[-–—.*]+|none|nil|missing|unknown|n\.?[ad]\.?|#(div/0|value|null)!")
_NUMBER = rf"^({ANY_SPELLING}|{'|'.join(BOOLEANS)})$"
_WITH_A_UNIT = rf"^[(<>-]?[$€£¥]? ?{ANY_SPELLING} ?[%$€£]?\)?$"
# Numbers under such names are no amounts.
_ID = re.compile(r"(?i:(^|[\W_])(id|idx|key|code)|^(index|row|no\.?|nr\.?|#))$|[a-z]I[dD]$")
_WHEN = re.compile(r"(?i)date|datum|day|time|when|month|[\W_](at|on)$")


@dataclass
class Guesses:
    keys: dict[str, Any] = field(default_factory=dict)  # of [data]
    told: list[str] = field(default_factory=list)  # a sentence for each


class Text(NamedTuple):
    """The cells of a column that are neither numbers nor gaps."""

    distinct: pa.Array
    is_among_numbers: bool  # or may be, so that it takes a question to call the column text
    is_category: bool  # its values repeat, and are not dates


def guess_columns(table: Table, settings: DataSettings) -> Guesses:
    cells, guesses = Cells(table, settings), Guesses()
    found = {each: _text(cells, each) for each in np.flatnonzero(~table.numeric).tolist()}
    text = {column: own for column, own in found.items() if own is not None}
    named = [each for each in (*settings.drop, settings.site) if each is not None]
    taken = {table.find(each, "data.drop or data.site") for each in named}
    label = None if table.labels is not None else _label(cells, text, taken, guesses)
    taken |= {table.find(each, "data.categories") for each in settings.categories}
    if settings.columns is not None:
        taken |= {*text} - {table.find(each, "data.columns") for each in settings.columns}
    elif table.names and not table.names[0]:
        taken.add(0)
    free = [each for each in text if each not in taken and each != label]
    if mixed := {each: text[each].distinct for each in free if text[each].is_among_numbers}:
        _guess_marks(cells, mixed, text[label].distinct if label in text else [], guesses)
    free = [each for each in free if each not in mixed]
    coded = _codes(cells, {*text, *taken, label}) if settings.columns is None else {}
    if len({*range(len(table.columns))} - {*text, *taken, label, *coded}) or free:
        text, free = text | coded, sorted([*free, *coded])
    if categories := [table.key(each) for each in free if text[each].is_category]:
        guesses.keys["categories"] = [*settings.categories, *categories]
        guesses.told.append(f"Columns of text or codes are made one-hot: {listed(categories, 12)}.")
    if others := [key for key in map(table.key, free) if key not in categories]:
        guesses.keys["drop"] = [*settings.drop, *others]
        guesses.told.append(
            f"Columns of dates, ids or other text are left out: {listed(others, 12)}."
        )
    return guesses


def is_dates(column: pa.ChunkedArray) -> bool:
    if not is_text(column):
        return bool(pa.types.is_temporal(column.type))
    start = [cell for cell in column[:1000].to_pylist() if cell and cell not in GAPS]
    return 2 * sum(map(is_date, start)) > len(start)


def _text(cells: Cells, column: int) -> Text | None:
    """None if it has none."""
    values = cells.table.columns[column]
    if is_list(values) or pa.types.is_decimal(values.type) or pa.types.is_null(values.type):
        return None
    if not is_text(values) or is_dates(values):
        return Text(pa.array([], pa.string()), False, pa.types.is_dictionary(values.type))
    filled = values.filter(~cells.gaps(column))
    odd = filled.filter(pc.invert(pc.match_substring_regex(filled, _NUMBER)))
    for decimal in ".,":  # such as 1 234
        odd = odd.filter(pc.is_null(to_numbers(odd, decimal)))
    if not len(odd):
        return None
    distinct = odd.unique()
    words = len(odd) - pc.sum(pc.match_substring_regex(odd, _WITH_A_UNIT)).as_py()
    are_gaps = len(odd) < len(filled) and _are_likely_gaps(distinct)
    repeats = _repeats(len(values.unique()), len(values))
    return Text(distinct, are_gaps or 2 * words < len(filled), repeats)


def _codes(cells: Cells, others: set[int | None]) -> dict[int, Text]:
    """The columns of numbers that stand for ids or dates, and may give away a sorted label."""
    table, found = cells.table, {}
    for column, name in enumerate(table.names or [""] * (table.matrix is None)):
        is_id, is_time = _ID.search(name), _WHEN.search(name)
        if column in others or not (is_id or is_time or column == 0):
            continue
        values = cells.values(table.columns[column])
        if not len(values := np.unique(values[np.isfinite(values)])):
            continue
        is_whole, (low, high) = not (values % 1).any(), values[[0, -1]]
        counts_rows = len(values) == table.height == high - low + 1 >= 20
        is_day = EXCEL_DAYS[0] < low <= high < EXCEL_DAYS[1] or 1e9 < low <= high < 4e9
        is_day |= all(re.match(COMPACT_DATE, f"{each:.0f}") for each in values)
        if (is_time and is_day) or (is_whole and (is_id or counts_rows)):
            repeats = bool(is_id) and _repeats(len(values), table.height)
            found[column] = Text(pa.array([], pa.string()), False, repeats)
    return found


def _repeats(distinct: int, rows: int) -> bool:
    return 1 < distinct <= min(MOST_CATEGORIES, max(0.75 * rows, 2))


def _are_likely_gaps(distinct: pa.Array) -> bool:
    return len(distinct) < 5 and all(map(_LIKELY_GAP.fullmatch, distinct.to_pylist()))


def _label(cells: Cells, text: dict[int, Text], taken: set[int], guesses: Guesses) -> int:
    table, given = cells.table, cells.settings.label
    if given is not None:
        return table.find(given, "data.label")
    if (label := usual_label(table)) is None:
        words = [each for each in text if each not in taken and not text[each].is_among_numbers]
        last = max({*range(len(table.columns))} - taken, default=0)
        label = 0 if [each for each in words if text[each].is_category] == [0] else last
        guesses.told.append(f"Column {table.key(label)!r} is taken for the label: check that.")
    guesses.keys["label"] = table.key(label)
    return label


def _guess_marks(cells: Cells, mixed: dict[int, pa.Array], classes: Any, guesses: Guesses) -> None:
    """`mixed` has the text in each column of numbers. A mark must not swallow one of `classes`."""
    table = cells.table
    doubtful = [
        column
        for column, own in mixed.items()
        if not _are_likely_gaps(own) or (len(classes) and pc.any(pc.is_in(own, classes)).as_py())
    ]
    if doubtful:
        raise _question(cells, {column: mixed[column] for column in doubtful})
    marks = sorted({mark for own in mixed.values() for mark in own.to_pylist()})
    guesses.keys["missing_marks"] = [*marks, *_marks_in_use(cells)]
    guesses.told.append(
        f"{listed(map(repr, marks))} is taken for a gap among the numbers of "
        f"{listed(map(table.key, mixed), 12)}: check data.missing_marks."
    )


def _marks_in_use(cells: Cells) -> list[str]:
    """The setting replaces the usual marks, so it must repeat those that are needed."""
    usual = [mark for mark in cells.marks if mark]
    settings = cells.settings
    is_only_file = settings.path and not settings.test_path
    if settings.missing_marks is not None or not is_only_file:
        return usual
    text = [each for each in cells.table.columns if is_text(each)]
    return [mark for mark in usual if any(pc.index(each, mark).as_py() >= 0 for each in text)]


def _question(cells: Cells, doubtful: dict[int, pa.Array]) -> InputError:
    def setting(key: str, values: list[Any]) -> str:
        return f"--set 'data.{key}={json.dumps(values, ensure_ascii=False)}'"

    table, settings, (column, odd) = cells.table, cells.settings, next(iter(doubtful.items()))
    keys, shown = [*map(table.key, doubtful)], [brief(each) for each in odd[:4].to_pylist()]
    marks = setting("missing_marks", [*odd.to_pylist(), *_marks_in_use(cells)])
    return InputError(
        f"{table.path}, {table.title(column)}, is mostly numbers, but also holds "
        f"{listed(map(repr, shown))}. "
        + (f"So it is with {listed(keys[1:])}. " if keys[1:] else "")
        + (f"If that marks a gap, add {marks}. " if len(odd) < 5 else "Correct those cells. ")
        + f"Or add {setting('categories', [*settings.categories, *keys])} for one-hot features, "
        f"or {setting('drop', [*settings.drop, *keys])} to do without."
    )
