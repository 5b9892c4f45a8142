"""The one reading of delimited text: its delimiter, its quotes, and each line's cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.errors import InputError
from raydomd.formats.numbers import looks_numeric
from raydomd.formats.split_text import SplitText

DELIMITERS = "\t;,| "  # a space stands for any run of spaces and tabs
SAMPLE_ROWS, SAMPLE_COLUMNS = 200, 400
PIECE = 1 << 19  # characters that are split at a time, so that the work stays in the cache
COMMENT = re.compile(r"[#%]+\s")
Line = tuple[int, list[str]]  # its number, counted from 1, and its cells


def find_delimiter(text: str, given: str | None = None) -> tuple[str, str]:
    """With the text, less the line by which Excel may declare it."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return given or declared[1], text[declared.end() - 1 :]
    if given:
        return given, text
    start = "\n".join(first_lines(text).split("\n", 5 * SAMPLE_ROWS)[: 5 * SAMPLE_ROWS])
    start = re.sub(r'(?<![^\s,;|])"[^"]*"(?![^\s,;|])', "0", start)  # which no mark may split
    unfit = "\t" if _is_spaced(start) else " "
    found = [mark for mark in DELIMITERS if mark in start and mark != unfit]
    delimiter = max(found or "\t", key=lambda mark: _fitness(start, mark))
    if delimiter == "\t" and "\t\t" in start and _is_aligned(start):
        text = re.sub(r"\t\t+", "\t", text)
    return delimiter, text


def first_lines(text: str) -> str:
    """Two megabytes of whole lines, and at least three."""
    end = 0
    for _ in range(3):
        end = text.find("\n", end) + 1 or len(text)
    return text[: text.find("\n", max(end - 1, 1 << 21)) + 1 or None]


def first_rows(text: str, delimiter: str) -> list[Line]:
    """A comment's mark stays in one cell with its first word. A lone # may be a column's name."""
    rows = ((line, [*map(str.strip, cells)]) for line, cells in _rows(first_lines(text), delimiter))
    filled = list(itertools.islice((row for row in rows if any(row[1])), SAMPLE_ROWS))
    for _, cells in filled:
        if re.fullmatch("[#%]+", cells[0]) and (delimiter == " " or len(cells) == 1):
            cells[:2] = [f"{cells[0]} {''.join(cells[1:2])}"]
    return filled


def without_comments(rows: list[Line]) -> list[list[str]]:
    return [row[1] for row in rows if not COMMENT.match(row[1][0])] or [row[1] for row in rows]


def usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _is_spaced(start: str) -> bool:
    """Whether tabs are rare, or numbers are split by spaces as well, and so is any header."""
    lines = [each.strip() for each in start.split("\n") if each.strip() and not COMMENT.match(each)]
    tabbed = [line for line in lines if "\t" in line]
    if not tabbed or (2 * len(tabbed) < len(lines) and "\t" not in lines[-1]):
        return True
    first, *others = (
        [cell.split() for cell in line.split("\t") if " " in cell.strip()] for line in tabbed[:40]
    )
    cells = [cell for line in others or [first] for cell in line]
    are_thousands = all(re.fullmatch(r"-?\d{1,3}( \d{3})+([.,]\d+)?", " ".join(c)) for c in cells)
    return (
        bool(first or looks_numeric(tabbed[0].split()[0]))
        and 2 * sum(map(bool, others)) >= len(others)
        and not are_thousands
        and all(map(looks_numeric, itertools.chain(*cells)))
    )


def _is_aligned(start: str) -> bool:
    """Whether tabs are doubled to line cells up: the rows are equally wide only without gaps."""
    rows = [line.split("\t") for line in start.split("\n")[:-1] if "\t" in line.strip()]
    return len({sum(map(bool, row)) for row in rows}) == 1 < len({*map(len, rows)})


def _fitness(start: str, delimiter: str) -> float:
    """Whether the rows are equally wide, how many cells are numbers, and if other marks remain."""
    rows = without_comments(first_rows(start, delimiter))
    split = [cells for cells in rows if len(cells) > 1]
    if not split or len(split) < (2 / 3 if len(rows[-1]) < 2 else 1 / 2) * len(rows):
        return -2.0 + (delimiter == "\t")  # a single column, which a tab is least likely to cut
    width = usual_width(split)
    full = [cells[:SAMPLE_COLUMNS] for cells in split if len(cells) == width]
    filled = [cell for cells in full for cell in cells if cell]
    words = {cell for cell in filled if not looks_numeric(cell) or cell[-1] == ","}
    last = "".join(words & {*full[-1]})
    is_cut = any(mark in last for mark in DELIMITERS[: DELIMITERS.index(delimiter)])
    even = sum(delimiter != " " or not any(c[-1:] in (*",;|",) for c in cells) for cells in full)
    return (
        even / len(rows) * (2 - sum(cell in words for cell in filled) / len(filled) - 0.45 * is_cut)
    )


def pieces(
    text: str, delimiter: str, path: Path, first_line: int = 1, size: int = PIECE
) -> Iterator[SplitText]:
    """The rows from that line on, of about `size` characters at a time."""
    start, line, span = 0, first_line, size
    for _ in range(first_line - 1):
        start = text.find("\n", start) + 1
    while start < len(text):
        end = text.find("\n", start + span) + 1 or len(text)
        piece = text[start:end].removesuffix("\n") + "\n"
        count = piece.count("\n")
        if (rows := _split_at_once(piece, delimiter)) is not None:
            yield SplitText.of(rows, np.arange(len(rows)) + line)
        else:
            starts, cells = zip(*_rows(piece, delimiter), strict=True)
            is_open = "".join(cells[-1][-1:]).endswith("\n")
            if is_open and end < len(text):  # the cut may lie within a cell
                span *= 2
                continue
            if (is_open or len(cells) < count) and (broken := _broken_quote(piece, delimiter)):
                raise InputError(
                    f"{path}, line {broken + line - 1}, opens a quote that swallows the lines "
                    'after it. Close it, or write a quote inside a cell as "".'
                )
            rows = pa.array(cells, pa.large_list(pa.large_string()))
            yield SplitText.of(rows, np.array(starts) + line - 1)
        start, line, span = end, line + count, size


def _split_at_once(piece: str, delimiter: str) -> pa.ListArray | None:
    """None if a quote does more than enclose a cell on one line, which takes the slower reader."""
    parts = piece.split('"')
    if has_marks := delimiter in (within := '"'.join(parts[1::2])):
        parts[1::2] = within.replace(delimiter, "\0").split('"')
        piece = '"'.join(parts)
    lines = pc.split_pattern(pa.array([piece], pa.large_string()), "\n").values
    if delimiter == " ":
        rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, delimiter)
    if len(parts) == 1:
        return rows
    cells = pc.ascii_trim(rows.values, " ")
    quoted = cells.filter(pc.starts_with(cells, '"'))
    if len(parts) != 2 * pc.sum(pc.match_like(quoted, '"%"'), min_count=0).as_py() + 1:
        return None
    cells = pc.ascii_trim(cells, '"')
    cells = pc.replace_substring(cells, "\0", delimiter) if has_marks else cells
    return pa.ListArray.from_arrays(rows.offsets, cells)


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, delimiter: str) -> Iterator[Line]:
    reader, line = _reader(text, delimiter), 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def _broken_quote(text: str, delimiter: str) -> int | None:
    """The line on which a quote opens that swallows the lines after it."""
    reader = _reader(text, delimiter, strict=True)
    while True:
        line: int = reader.line_num + 1
        try:
            next(reader)
        except StopIteration:
            return None
        except csv.Error as error:
            if reader.line_num > line or "end of data" in str(error):
                return line
