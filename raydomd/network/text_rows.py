"""A network file of rows: its comments, its delimiter, and its columns' cells."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief, counted
from raydomd.base.files import read_text
from raydomd.formats.catalogue import TABLE_FORMATS
from raydomd.formats.dates import CLOCK, DATE, date_readings, is_date
from raydomd.formats.delimited import find_delimiter, pieces
from raydomd.formats.foreign import refuse_format
from raydomd.formats.format import FileHead
from raydomd.formats.numbers import decimal_mark, to_numbers, usual_decimal
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.split_text import SplitText
from raydomd.formats.tables import find_column
from raydomd.formats.text_header import without_total
from raydomd.formats.workbooks import WORKBOOK, sheet_text
from raydomd.network.column_names import LinkSample, heads_square, names_roles, plain
from raydomd.network.settings import NetworkSettings

_COMMENT = re.compile(r"(?m)^[ \t]*[#%].*$")
_ATTRIBUTES = re.compile(r"(?m)[ \t,;]\{(?:'.*)?\}$")  # that NetworkX writes after an edge
# NetworkX names a grid's nodes (0, 1), and writes them without quotes.
_TUPLE = re.compile(r"(?<![^\s,;|])\((?=[^\n]*,)(?:[^()\n]|\([^()\n]*\))*+\)(?![^\s,;|])")
_APART = re.compile(r"(?i)\b(date|day)\s+time\b")
# In "2 May 10 2023", the 2 is a node.
_STAMP = re.compile(
    rf'(?i)"[^"]*"|(?<!\S)(?!\d+ [a-z]+ \d\d?,? \d{{4}})({DATE}(?:,? {CLOCK})?)(?!\S)'
)


@dataclass(frozen=True)
class TextRows:
    path: Path
    split: SplitText
    delimiter: str
    comments: list[tuple[int, str]]  # with their lines
    names: list[str] | None = None
    header: str = "there is no header"
    skipped: int = 0
    keys: tuple[str, ...] = ("header", "comments")  # of [network], that bear on its reading

    def __len__(self) -> int:
        return len(self.split)

    @cached_property
    def width(self) -> int:
        """That most rows have."""
        return int(np.bincount(self.split.filled_widths).argmax())

    @property
    def has_names_beside(self) -> bool:
        """A square table has its nodes both above and beside it."""
        return bool(self.names) and heads_square(self.names or [], self.split)

    @property
    def remarks(self) -> tuple[str, str]:
        return self.header, f"{counted(self.skipped + len(self.comments), 'line')} skipped"

    def from_row(self, first: int, header: int | None = None) -> "TextRows":
        if first >= len(self):
            raise _empty(self.path)
        below = replace(self, split=self.split.only(slice(first, None)))
        if header is None:
            return replace(below, skipped=self.skipped + first)
        names, told = self.split.row(header), f"line {self.split.lines[header]} is the header"
        return replace(below, names=names, header=told, skipped=self.skipped + first - 1)

    def split_alike(self, comments: str) -> SplitText:
        return SplitText.joined(pieces(comments.replace('"', ""), self.delimiter, self.path))

    def find(self, column: str | int, key: str) -> int:
        width = max(self.width, len(self.names or ()))
        return find_column(column, f"network.{key}", self.path, self.names, width)

    def title(self, column: int) -> str:
        name = (self.names or [])[column : column + 1]
        return f"column {column + 1}" + (f" ('{brief(name[0])}')" if name else "")

    def cells(self, column: int) -> pa.Array:
        cells = self.split.column(column)
        if (row := pc.index(cells, "").as_py()) >= 0:
            raise InputError(
                f"{self.path}, line {self.split.lines[row]}, column {column + 1} is empty. Fill it "
                "in, or set network.format."
            )
        return cells

    def values(self, cells: pa.Array) -> Array:
        """Numbers, or dates as seconds. NaN for what is neither, or has a doubtful decimal mark."""
        mark = decimal_mark([cells], usual_decimal(self.delimiter))
        values = np.array(to_numbers(cells, mark or ".").to_numpy(zero_copy_only=False))
        if mark is None:
            values[pc.match_substring_regex(cells, "[.,]").to_numpy(zero_copy_only=False)] = np.nan
        if len(values) and np.isnan(values[0]) and is_date(cells[0].as_py()):
            return next(iter(date_readings(cells).values()))
        return values

    def numbers(self, column: int) -> Array:
        values = self.values(self.cells(column))
        return self.finite(values, column, "a number. Correct it, or set network.format")

    def finite(self, values: Array, column: int, wanted: str) -> Array:
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise InputError(
                f"{self.path}, line {self.split.lines[row]}, column {column + 1} holds "
                f"'{brief(self.split.column(column)[row])}', which is not plainly {wanted}."
            )
        return values


def read_rows(path: Path, settings: NetworkSettings, is_table: bool) -> TextRows:
    """In any format of tables. Only if it `is_table` is a header looked for."""
    start, own = FileHead(path), ReadingSettings(sheet=settings.sheet)
    if WORKBOOK.recognises(start):
        rows = _text_rows(sheet_text(path, own, "network")[1], path, settings, is_table, "\t")
        return replace(rows, keys=(*rows.keys, "sheet"))
    for kind in TABLE_FORMATS.values():
        if kind.has_names and kind.recognises(start):
            table = kind.read(path, own, False)
            split = SplitText.of_columns(table.columns)
            return TextRows(path, split, ",", [], table.names, "its columns have names", keys=())
    if start.content.startswith(b"PK\3\4"):
        refuse_format(path, "a zip archive", "")
    return _text_rows(read_text(path), path, settings, is_table)


def _text_rows(
    text: str, path: Path, settings: NetworkSettings, is_table: bool, delimiter: str = ""
) -> TextRows:
    comments = []
    if settings.comments is not False and ("#" in text or "%" in text):
        line, seen = 1, 0
        for found in _COMMENT.finditer(text):
            line, seen = line + text.count("\n", seen, found.start()), found.start()
            comments.append((line, found[0].strip()))
        text = _COMMENT.sub("", text)
    text, attributes = _ATTRIBUTES.subn("", text) if "{" in text else (text, 0)
    if (
        not delimiter
        and "(" in text
        and '"' not in text
        and re.search(r"(?m)^\([^()\n]*[,(]", text)
    ):
        text = _TUPLE.sub(r'"\g<0>"', text)
    delimiter, text = find_delimiter(text, delimiter)
    text, has_total = without_total(text, path) if is_table else (text, False)
    text = _with_whole_dates(text) if delimiter == " " else text
    split = SplitText.joined(pieces(text, delimiter, path))
    rows = TextRows(path, split, delimiter, comments, skipped=has_total)
    if not len(rows):
        raise _empty(path)
    if attributes == len(rows) and delimiter == " " and split.widths.max() > 2:
        raise spaced_name(rows, int(split.widths.argmax()))
    if settings.comments is None:
        _refuse_doubtful_comments(rows)
    if not is_table:
        return rows.from_row(1, 0) if settings.header else rows
    sample = LinkSample(split, text, settings)
    header, first = sample.header_and_first_row(path, "network.header")
    # A header that was only asked for gives way to one in a comment.
    is_found = header is not None and sample.could_be_names(sample.rows[header][1])
    if not is_found and settings.header is not False:
        below = _with_commented_names(rows.from_row(first if header is None else header), sample)
        if below.names:
            return below
    return rows.from_row(first, header)


def _with_whole_dates(text: str) -> str:
    """A space within a date splits nothing, unless the header names the day and the clock apart."""
    start = text.lstrip()[:20_000]
    spaced = sum(" " in each for each in _STAMP.findall(start))
    if 2 * spaced < len(re.findall(r"(?m)^.", start)) or _APART.search(start):
        return text
    # Without a header, a column's position still counts the words before it.
    gap = ' ""' * any(_STAMP.findall(start.partition("\n")[0]))
    return _STAMP.sub(lambda x: f'"{x[1]}"{gap * x[1].count(" ")}' if x[1] else x[0], text)


def _with_commented_names(rows: TextRows, sample: LinkSample) -> TextRows:
    """SNAP and NumPy write the header as a comment."""
    for line, text in reversed([each for each in rows.comments if each[0] < rows.split.lines[0]]):
        found = rows.split_alike(re.sub(r"^[#%\s]+", "", text))
        names = found.row(0) if len(found) else []
        is_known = names_roles(names) or sample.is_keyed(names) or {*"xy"} <= {*map(plain, names)}
        if len(names) == rows.width and is_known:
            told = f"line {line} is the header"
            return replace(rows, names=names, header=told, skipped=rows.skipped - 1)
    return rows


def spaced_name(rows: TextRows, row: int) -> InputError:
    return InputError(
        f"{rows.path}, line {rows.split.lines[row]}, seems to have a node with a space in its "
        "name, so it is unclear where that ends. Write the file with another delimiter, as "
        'NetworkX does with delimiter=";".'
    )


def _refuse_doubtful_comments(rows: TextRows) -> None:
    """A node's name may start like a comment, as a hashtag does."""
    doubtful = [each for each in rows.comments[:10_000] if re.match(r"[#%][^\s#%]", each[1])]
    if not doubtful:
        return
    found = rows.split_alike("\n".join(text for _, text in doubtful))
    is_known = pc.is_in(found.column(0), rows.split.block())
    is_link = pc.and_(
        pc.match_substring_regex(found.column(0), r"^.\D"),
        pc.is_in(found.column(1), rows.split.block()),
    )
    could_be = pc.or_(is_known, is_link).to_numpy(zero_copy_only=False) & (
        found.filled_widths == rows.width
    )
    if could_be.any():
        line, text = doubtful[found.lines[could_be.argmax()] - 1]
        raise InputError(
            f"{rows.path}, line {line}, '{brief(text)}', could be a comment or a link. Set "
            "network.comments to true or false."
        )


def _empty(path: Path) -> InputError:
    return InputError(f"{path} is empty. It needs one link or one node per line.")
