"""Telling a text table's titles, header, units and totals from its rows, for data and networks.

A line is passed over only if it cannot be a row. Where it could be either, the user is asked.
"""

import itertools
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief
from raydomd.formats.delimited import COMMENT, SAMPLE_COLUMNS, Line, usual_width, without_comments
from raydomd.formats.names import USUAL_LABELS, is_number, simplify
from raydomd.formats.numbers import BOOLEANS, GAPS, looks_numeric
from raydomd.formats.settings import ReadingSettings

_TOTAL = re.compile(
    r'(?i)\n[ \t,;|"]*((?:grand |sub)?totals?|totale|sum|summe|gesamt):?(?=[ \t,;|"])'
    r"(?:[^\n\w]|\d|\1)*+[\s,;|]*\Z"
)


def without_total(text: str, path: Path) -> tuple[str, bool]:
    """A last line of sums is no row, unless another line starts with the same word."""
    found = _TOTAL.search(text, max(len(text) - 100_000, 0))
    if not found or len(re.findall(rf'\n[ \t,;|"]*{found[1]}\b', f"\n{text}")) > 1:
        return text, False
    line = text.count("\n", 0, found.start()) + 2
    warnings.warn(
        f"{path}, line {line}, '{brief(found[0])}', is passed over as a row of totals. If it is "
        "none, give it another name.",
        stacklevel=1,
    )
    return text[: found.start() + 1], True


class Sample:
    """The first rows, and what kind of cells each column has in them."""

    def __init__(self, rows: list[Line], text: str, settings: ReadingSettings) -> None:
        self.rows, self.text, self.settings = rows, text, settings
        self.gaps = {*GAPS, *(settings.missing_marks or ())}
        self.width = usual_width(without_comments(rows))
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

    def header_and_first_row(
        self, path: Path, keys: str, passed: Iterable[Line] = ()
    ) -> tuple[int | None, int]:
        """As places among the rows. It warns of a full line that is passed over, also by `keys`."""
        header, first = self._start(path)
        titles = [row for at, row in enumerate(self.rows[:first]) if at != header]
        rows = [
            row for row in passed if self.numeric and self._count(row[1]) == (len(self.numeric), 0)
        ]
        for line, cells in rows + [row for row in titles if not COMMENT.match(row[1][0])]:
            if len(cells) == self.width > 1 and all(cells):
                warnings.warn(
                    f"{path}, line {line}, '{brief(', '.join(cells))}', is passed over as a title "
                    f"or as units. If it is an example, check {keys}.",
                    stacklevel=1,
                )
        return header, first

    def _start(self, path: Path) -> tuple[int | None, int]:
        wish, rows = self.settings.header, [cells for _, cells in self.rows]
        sure = next((index for index, cells in enumerate(rows) if self._is_data(cells)), 0)
        above = [index for index in range(sure) if self.could_be_names(rows[index])]
        # A row of units may stand between the names and the data, and comments around them.
        named = [index for index in above if self._names_a_column(rows[index])]
        plain = [index for index in above if not COMMENT.match(rows[index][0])]
        if above and wish is not False:
            header = (named or plain or above)[-1]
            after = range(header + 1, sure)
            return header, next(
                (i for i in after if self._follows_header(rows[i], rows[header])), sure
            )
        first = next((index for index in range(sure) if self._could_be_data(rows[index])), sure)
        if wish is False:
            return None, min([first, *plain[-1:]])
        if wish or self._is_header(rows[first], self.rows[first][0], path):
            return first, first + 1
        return None, first

    def _count(self, cells: list[str]) -> tuple[int, int]:
        """Of numbers and of text, in the numeric columns."""
        filled = [i for i in self.numeric if i < len(cells) and cells[i] not in self.gaps]
        numbers = sum(
            looks_numeric(cells[i])
            or (cells[i] in BOOLEANS and not looks_numeric(self.full[-1][i]))
            for i in filled
        )
        return numbers, len(filled) - numbers

    def _is_comment(self, cells: list[str]) -> bool:
        """A first column of text may have values that start like one."""
        numbers, texts = self._count(cells)
        fits = len(cells) == self.width and 0 in self.textual and numbers and not texts
        return COMMENT.match(cells[0]) is not None and not fits

    def _is_data(self, cells: list[str]) -> bool:
        if self._is_comment(cells) or (cells[0][:1] in ("#", "%") and len(cells) != self.width):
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

    def _follows_header(self, cells: list[str], header: list[str]) -> bool:
        """Whether it could be a row, and not the units. Those do not come again further down."""
        if self._could_be_data(cells, least_filled=1):
            return True
        if len(cells) != self.width or self._is_comment(cells):
            return False
        words = [cell for cell in cells[:3] + cells[-3:] if len(cell) > 1 and cell not in self.gaps]
        listed = {simplify(str(each)) for each in self.settings.categories}
        names = [*[""] * (self.width - len(header)), *header]
        return any(
            cells[i] and listed & {simplify(names[i]), str(i + 1), str(i - self.width)}
            for i in range(self.width)
        ) or any(self._occurs_more(word, (cells + header).count(word)) for word in words)

    def _could_be_data(self, cells: list[str], least_filled: int = 2) -> bool:
        """Above a header, a single filled cell is more likely a title."""
        numbers, texts = self._count(cells)
        if self._is_comment(cells):
            return False
        if len(cells) != self.width:
            return numbers > 0 and not texts
        return (
            numbers > 0
            or self._has_known_text(cells)
            or (not texts and sum(map(bool, cells)) >= least_filled)
        )

    def could_be_names(self, cells: list[str]) -> bool:
        is_comment = COMMENT.match(cells[0]) is not None
        if len(cells) < self.width - 1 or (is_comment and len(cells) != self.width):
            return False
        if 2 * sum(map(bool, cells)) <= min(self.width, 3):
            return False
        if self._names_a_column(cells):
            return True
        numbers, texts = self._count(cells)
        return texts > numbers and not self._has_known_text(cells) and not self._has_label(cells)

    def _has_label(self, cells: list[str]) -> bool:
        """A number in the last place makes a row of unknown marks more likely than names."""
        return (
            len(cells) == self.width
            and _is_value(cells[-1])
            and len({*cells[:-1]}) == 1 < self.width - 1
        )

    def _names_a_column(self, cells: list[str]) -> bool:
        known = {*map(simplify, self.settings.named_columns), *USUAL_LABELS}
        ends = [*enumerate(cells)][:SAMPLE_COLUMNS] + [*enumerate(cells)][-SAMPLE_COLUMNS:]
        return any(
            simplify(name) in known
            and (len(name) > 1 or column not in self.textual or self.settings.named_columns)
            and not (column in self.textual and self._occurs_more(name, cells.count(name)))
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
        is_alone = bool(repeating) and not any(
            self._occurs_more(cells[i], 1) for i in repeating[-6:]
        )
        if not self.numeric and is_alone and len(repeating) > 2:
            return True
        if not self.numeric or (is_alone and len(below) >= 10) or self._stands_apart(cells, below):
            raise InputError(
                f"{path}, line {line}, is unlike the lines below it, and could be column names or "
                "an example. Set data.header to true or false."
            )
        return False

    def _occurs_more(self, name: str, times: int) -> bool:
        """As a whole cell, anywhere in the file."""
        cell = re.escape(name)
        found = re.finditer(rf'{cell}(?<![^\s,;|"]{cell})(?![^\s,;|"])', self.text)
        return not name or len(list(itertools.islice(found, times + 1))) > times

    def _stands_apart(self, cells: list[str], below: list[list[str]]) -> bool:
        """Whether its numbers rise evenly where the others' do not, or lie far from theirs."""
        table = np.array([[_value(row[i]) for i in self.numeric] for row in [cells, *below]])

        def rises(values: Array) -> bool:
            steps = np.diff(values)
            is_telling = len(values) > 3 or (len(values) == 3 and values[0] >= 100)  # years, say
            return is_telling and steps[0] > 0 and np.allclose(steps, steps[0], 1e-3, 0)

        for some in (table, table[:, 1:], table[:, :-1]):
            if rises(some[0]) and not any(map(rises, some[1:])):
                return True
        is_counting = cells == [*map(str, range(len(cells)))]  # as pandas names columns
        if is_counting and len(below) > 2 and ((table[1:] % 1) > 0).all(axis=0).any():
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


def _probed(width: int) -> list[int]:
    return sorted({*range(min(width, SAMPLE_COLUMNS)), *range(max(width - 10, 0), width)})
