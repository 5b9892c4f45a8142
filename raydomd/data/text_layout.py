"""Finding the table inside a text file: its delimiter, header and first row.

A line is passed over only if it cannot be a row. Where it could be either, the user is asked.
"""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raydomd.base.errors import InputError
from raydomd.data.names import USUAL_LABELS, is_number, simplify
from raydomd.data.numbers import BOOLEANS, GAPS, looks_numeric
from raydomd.data.rows import MOST_FEATURES
from raydomd.data.settings import DataSettings
from raydomd.data.split_text import numbered_rows

SAMPLE_ROWS = 200
SAMPLE_COLUMNS = 400
DELIMITERS = "\t;,| "
COMMENT = re.compile(r"[#%]+\s")

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class TextLayout:
    text: str
    delimiter: str
    width: int
    names: list[str] | None
    header_line: int | None  # counted from 1, like the next
    first_line: int  # of the data


def find_layout(text: str, path: Path, settings: DataSettings) -> TextLayout:
    delimiter = settings.delimiter
    if settings.skip_lines:
        lines = text.split("\n", settings.skip_lines)
        text = "\n" * settings.skip_lines + "".join(lines[settings.skip_lines :])
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    _check_width(_start(text), path)
    delimiter = delimiter or max(DELIMITERS, key=lambda mark: _fitness(text, mark))
    if delimiter == " " and ("  " in text or "\t" in text or " \n" in text or "\n " in text):
        text = re.sub(r"[ \t]+", " ", text).replace(" \n", "\n").replace("\n ", "\n")
    text = text.strip(" ") if delimiter == " " else text
    rows = _sample(text, delimiter)
    if not rows:
        raise InputError(f"{path} is empty. It needs one example a line.")
    sample = _Sample(rows, text, settings)
    header, first = sample.header_and_first_row(path)
    if first >= len(rows):
        raise InputError(f"{path} has column names but no rows. It needs one example a line.")
    if header is None:
        return TextLayout(text, delimiter, sample.width, None, None, rows[first][0])
    names, width = _uncommented(rows[header][1]), sample.width
    if len(names) < width:
        # One name short: either every row ends in a delimiter, or the rows start with a name.
        names = ["", *names] if any(cells[-1] for cells in sample.full) else [*names, ""]
    if any(names[width:]):
        width = len(names)
    if len(names) < width:
        raise InputError(
            f"{path}, line {rows[header][0]}, has too few names for the table's {width:,} columns. "
            "If it is a title, set data.skip_lines to the number of lines above the table."
        )
    return TextLayout(text, delimiter, width, names[:width], rows[header][0], rows[first][0])


class _Sample:
    """The first rows, and what kind of cells each column has in them."""

    def __init__(self, rows: list[Line], text: str, settings: DataSettings) -> None:
        self.rows, self.text, self.settings = rows, text, settings
        self.gaps = {*GAPS, *(settings.missing_marks or ())}
        self.width = _usual_width(rows)
        self.full = [cells for _, cells in rows if len(cells) == self.width]
        self.numeric: list[int] = []
        self.textual: list[int] = []
        for column in _probed(self.width):
            filled = [cells[column] for cells in self.full if cells[column] not in self.gaps]
            if filled:
                is_numeric = 2 * sum(map(_is_value, filled)) >= len(filled) or (
                    len(self.full) < 5 and _is_value(filled[-1])
                )
                # A column with nothing below its name is neither.
                if is_numeric or len(filled) > 1 or len(self.full) < 3:
                    (self.numeric if is_numeric else self.textual).append(column)

    def header_and_first_row(self, path: Path) -> tuple[int | None, int]:
        """As places among the rows."""
        wish, rows = self.settings.header, [cells for _, cells in self.rows]
        sure = next((index for index, cells in enumerate(rows) if self._is_data(cells)), 0)
        above = [index for index in range(sure) if self._could_be_names(rows[index])]
        # A row of units may stand between the names and the data, and comments around them.
        named = [index for index in above if self._names_a_column(rows[index])]
        plain = [index for index in above if not COMMENT.match(rows[index][0])]
        if above and wish is not False:
            header = (named or plain or above)[-1]
            after = range(header + 1, sure)
            return header, next(
                (index for index in after if self._could_be_data(rows[index], 1)), sure
            )
        first = next((index for index in range(sure) if self._could_be_data(rows[index])), sure)
        if wish is False:
            return None, min([first, *plain[-1:]])
        if wish or self._is_header(rows[first], self.rows[first][0], path):
            return first, first + 1
        return None, first

    def _count(self, cells: list[str]) -> tuple[int, int]:
        """Of numbers and of text, in the numeric columns."""
        filled = [cells[i] for i in self.numeric if i < len(cells) and cells[i] not in self.gaps]
        numbers = sum(map(_is_value, filled))
        return numbers, len(filled) - numbers

    def _is_data(self, cells: list[str]) -> bool:
        if COMMENT.match(cells[0]) or (cells[0][:1] in ("#", "%") and len(cells) != self.width):
            return False
        if not self.numeric:
            return len(cells) == self.width and 2 * sum(map(bool, cells)) > min(self.width, 3)
        return 2 * self._count(cells)[0] >= len(self.numeric) and 2 * len(cells) > self.width

    def _has_known_text(self, cells: list[str]) -> bool:
        """Whether one of its cells is a value that its column has again."""
        others = [row for row in self.full if row is not cells]
        return len(cells) == self.width and any(
            cells[column] not in self.gaps and any(row[column] == cells[column] for row in others)
            for column in self.textual
        )

    def _could_be_data(self, cells: list[str], least_filled: int = 2) -> bool:
        """Above a header, a single filled cell is more likely a title."""
        numbers, texts = self._count(cells)
        if COMMENT.match(cells[0]):
            return False
        if len(cells) != self.width:
            return numbers > 0 and not texts
        return (
            numbers > 0
            or self._has_known_text(cells)
            or (not texts and sum(map(bool, cells)) >= least_filled)
        )

    def _could_be_names(self, cells: list[str]) -> bool:
        names = _uncommented(cells)
        is_comment = COMMENT.match(cells[0]) is not None
        if len(names) < self.width - 1 or (is_comment and len(names) != self.width):
            return False
        if 2 * sum(map(bool, names)) <= min(self.width, 3):
            return False
        if self._names_a_column(cells):
            return True
        numbers, texts = self._count(names)
        return texts > numbers and not self._has_known_text(cells) and not self._has_label(names)

    def _has_label(self, cells: list[str]) -> bool:
        """A number in the last place makes a row of unknown marks more likely than names."""
        return (
            len(cells) == self.width
            and _is_value(cells[-1])
            and len({*cells[:-1]}) == 1 < self.width - 1
        )

    def _names_a_column(self, cells: list[str]) -> bool:
        known = {*map(simplify, self.settings.named_columns), *USUAL_LABELS}
        names = _uncommented(cells)
        ends = [*enumerate(names)][:SAMPLE_COLUMNS] + [*enumerate(names)][-SAMPLE_COLUMNS:]
        others = [row for row in self.full if row is not cells]
        return any(
            simplify(name) in known
            and (len(name) > 1 or column not in self.textual or self.settings.named_columns)
            and not any(row[column] == name for row in others if column < self.width)
            for column, name in ends
        )

    def _is_header(self, cells: list[str], line: int, path: Path) -> bool:
        """Of a first line whose cells are of the same kinds as the rows'."""
        if self._names_a_column(cells):
            return True
        below = [row for row in self.full if row is not cells]
        if len(cells) != self.width or not below or self._has_known_text(cells):
            return False
        repeating = [i for i in self.textual if 2 * len({row[i] for row in below}) <= len(below)]
        is_alone = bool(repeating) and all(self._occurs_once(cells[i]) for i in repeating)
        if not self.numeric and is_alone and len(repeating) > 2:
            return True
        if not self.numeric or (is_alone and len(below) >= 10) or self._stands_apart(cells, below):
            raise InputError(
                f"{path}, line {line}, is unlike the lines below it, and could be column names or "
                "an example. Set data.header to true or false."
            )
        return False

    def _occurs_once(self, name: str) -> bool:
        found = re.finditer(rf"{re.escape(name)}(?<![\w.-]{re.escape(name)})(?![\w.-])", self.text)
        return bool(name) and len(list(itertools.islice(found, 2))) == 1

    def _stands_apart(self, cells: list[str], below: list[list[str]]) -> bool:
        """Whether its numbers rise evenly where the others' do not, or lie far from theirs."""
        table = np.array([[_value(row[i]) for i in self.numeric] for row in [cells, *below]])

        def rises(values: np.ndarray) -> bool:
            steps = np.diff(values)
            return len(values) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], 1e-3, 0)

        for some in (table, table[:, 1:], table[:, :-1]):
            if rises(some[0]) and not any(map(rises, some[1:])):
                return True
        if len(below) < 5:
            return False
        low, high = np.fmin.reduce(table[1:]), np.fmax.reduce(table[1:])
        spread = 3 * (high - low)
        far = (spread > 0) & ((table[0] < low - spread) | (table[0] > high + spread))
        return bool(far.sum() > max(1, len(self.numeric) / 2))


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell in BOOLEANS


def _value(cell: str) -> float:
    return float(plain) if is_number(plain := cell.replace(",", ".")) else np.nan


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes a header as a comment."""
    mark = COMMENT.match(cells[0])
    return [cells[0][mark.end() :], *cells[1:]] if mark else cells


def _probed(width: int) -> list[int]:
    return sorted({*range(min(width, SAMPLE_COLUMNS)), *range(max(width - 10, 0), width)})


def _start(text: str) -> str:
    """Whole lines: two megabytes of them, and at least three."""
    end = 0
    for _ in range(3):
        end = text.find("\n", end) + 1 or len(text)
    return text[: text.find("\n", max(end - 1, 1 << 21)) + 1 or None]


def _check_width(start: str, path: Path) -> None:
    most = MOST_FEATURES + 10  # with the label, and a few to leave out
    for line in start.split("\n"):
        if len(line) > most and (
            max(map(line.count, DELIMITERS[:-1])) > most or len(line.split(None, most)) > most
        ):
            raise InputError(
                f"{path} has a line of over {MOST_FEATURES:,} cells, which is the limit for dense "
                "rows. Use fewer features, or if most are 0, save them as LIBSVM."
            )


def _sample(text: str, delimiter: str) -> list[Line]:
    """A comment's mark stays in one cell with its first word. A lone # may be a column's name."""
    rows = list(itertools.islice(numbered_rows(_start(text), delimiter), SAMPLE_ROWS))
    for _, cells in rows:
        if re.fullmatch("[#%]+", cells[0]) and (delimiter == " " or len(cells) == 1):
            cells[:2] = [f"{cells[0]} {''.join(cells[1:2])}"]
    return rows


def _usual_width(rows: list[Line]) -> int:
    plain = [row for row in rows if not COMMENT.match(row[1][0])] or rows
    return Counter(len(cells) for _, cells in reversed(plain)).most_common(1)[0][0]


def _fitness(text: str, delimiter: str) -> float:
    """Whether the rows are equally wide, how many cells are numbers, and if other marks remain."""
    rows = _sample(text, delimiter) if delimiter in _start(text) else []
    if not rows or (width := _usual_width(rows)) < 2:
        return -1.0
    rows = [row for row in rows if not COMMENT.match(row[1][0])] or rows
    full = [cells[:SAMPLE_COLUMNS] for _, cells in rows if len(cells) == width]
    filled = [cell for cells in full for cell in cells if cell]
    numbers = sum(looks_numeric(cell) and cell[-1] != "," for cell in filled) / max(len(filled), 1)
    clean = not any(mark in cell for cells in full[-3:] for cell in cells for mark in "\t;")
    return len(full) / len(rows) * (1 + numbers) + clean * (2 * len(full) > len(rows)) / 2
