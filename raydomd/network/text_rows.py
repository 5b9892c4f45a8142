"""A network file of rows: its comments, its delimiter, and its columns' cells."""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief, counted
from raydomd.base.files import read_text
from raydomd.formats.catalogue import TABLE_FORMATS
from raydomd.formats.delimited import find_delimiter, pieces
from raydomd.formats.foreign import refuse_format
from raydomd.formats.format import Start
from raydomd.formats.names import simplify
from raydomd.formats.numbers import decimal_mark, looks_numeric, to_numbers, usual_decimal
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.split_text import SplitText
from raydomd.formats.tables import find_column
from raydomd.formats.workbooks import WORKBOOK, sheet_text
from raydomd.network.settings import NetworkSettings

_COMMENT = re.compile(r"(?m)^[ \t]*[#%].*$")
_ATTRIBUTES = re.compile(r"(?m)[ \t,;]\{(?:'.*)?\}$")  # that NetworkX writes after an edge
# NetworkX names a grid's nodes (0, 1), and writes them without quotes.
_TUPLE = re.compile(r"(?<![^\s,;|])\((?=[^\n]*,)(?:[^()\n]|\([^()\n]*\))*+\)(?![^\s,;|])")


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
        if not self.names or self.width != len(self) + 1:
            return False
        if not looks_numeric(self.split.row(0)[-1]):
            return False
        return sorted(self.split.column(0).to_pylist()) == sorted(self.names[-len(self) :])

    @property
    def remarks(self) -> tuple[str, str]:
        return self.header, f"{counted(self.skipped + len(self.comments), 'line')} skipped"

    def below_header(self, is_names: bool = True) -> "TextRows":
        line, below = self.split.lines[0], self.split.only(slice(1, None))
        if not len(below):
            raise _empty(self.path)
        if not is_names:
            return replace(self, split=below, skipped=self.skipped + 1)
        return replace(
            self, split=below, names=self.split.row(0), header=f"line {line} is the header"
        )

    def split_alike(self, comments: str) -> SplitText:
        return SplitText.joined(pieces(comments.replace('"', ""), self.delimiter, self.path))

    def find(self, column: str | int, key: str) -> int:
        width = max(self.width, len(self.names or ()))
        return find_column(column, f"network.{key}", self.path, self.names, width)

    def named(self, known: set[str]) -> list[int]:
        return [index for index, name in enumerate(self.names or []) if plain(name) in known]

    def title(self, column: int) -> str:
        has_name = self.names and column < len(self.names)
        return f"column {column + 1}" + (
            f" ('{brief(self.names[column])}')" if self.names and has_name else ""
        )

    def cells(self, column: int) -> pa.Array:
        cells = self.split.column(column)
        if (row := pc.index(cells, "").as_py()) >= 0:
            raise InputError(
                f"{self.path}, line {self.split.lines[row]}, column {column + 1} is empty. Fill it "
                "in, or set network.format."
            )
        return cells

    def values(self, cells: pa.Array) -> Array:
        """Numbers, or ISO dates as seconds. NaN for what is neither, or could be read both ways."""
        mark = decimal_mark([cells], usual_decimal(self.delimiter))
        values = np.array(to_numbers(cells, mark or ".").to_numpy(zero_copy_only=False))
        if mark is None:
            values[pc.match_substring_regex(cells, "[.,]").to_numpy(zero_copy_only=False)] = np.nan
        if len(values) and np.isnan(values[0]) and not math.isnan(_seconds(cells[0].as_py())):
            coded = pc.dictionary_encode(cells)
            values = np.array([*map(_seconds, coded.dictionary.to_pylist())])[
                coded.indices.to_numpy()
            ]
        return values

    def numbers(self, column: int) -> Array:
        values = self.values(cells := self.cells(column))
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise InputError(
                f"{self.path}, line {self.split.lines[row]}, column {column + 1} holds "
                f"'{brief(cells[row])}', which is not plainly a number or an ISO date. Correct it, "
                "or set network.format."
            )
        return values


def plain(name: str) -> str:
    return re.sub(r"[ _.-]", "", simplify(name))


def read_rows(path: Path, settings: NetworkSettings) -> TextRows:
    """Of any table. Unless its columns come with names, a header is still among the rows."""
    start, own = Start(path), ReadingSettings(sheet=settings.sheet)
    if WORKBOOK.recognises(start):
        rows = _text_rows(sheet_text(path, own, "network")[1], path, settings.comments, "\t")
        return replace(rows, keys=(*rows.keys, "sheet"))
    for kind in TABLE_FORMATS.values():
        if kind.has_names and kind.recognises(start):
            table = kind.read(path, own, False)
            split = SplitText.of_columns(table.columns)
            return TextRows(path, split, ",", [], table.names, "its columns have names", keys=())
    if start.content.startswith(b"PK\3\4"):
        refuse_format(path, "a zip archive", "")
    return _text_rows(read_text(path), path, settings.comments)


def _text_rows(text: str, path: Path, has_comments: bool | None, delimiter: str = "") -> TextRows:
    """All but comments."""
    comments = []
    if has_comments is not False and ("#" in text or "%" in text):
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
    rows = TextRows(path, SplitText.joined(pieces(text, delimiter, path)), delimiter, comments)
    if not len(rows):
        raise _empty(path)
    if attributes == len(rows) and delimiter == " " and np.ptp(rows.split.widths):
        raise InputError(
            f"{path}, line {rows.split.lines[rows.split.widths.argmax()]}, has a node with a space "
            "in its name, so it is unclear where that ends. Write the file with another "
            'delimiter, as in nx.write_edgelist(graph, path, delimiter=";").'
        )
    if has_comments is None:
        _refuse_doubtful_comments(rows)
    return rows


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


def _seconds(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-"))
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
