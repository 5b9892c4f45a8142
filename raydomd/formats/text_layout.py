"""Finding the table inside a text file: its delimiter, header and first row."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from raydomd.base.errors import InputError
from raydomd.formats.limits import MOST_FEATURES
from raydomd.formats.names import unquoted
from raydomd.formats.numbers import looks_numeric
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.split_text import numbered_rows
from raydomd.formats.text_header import COMMENT, SAMPLE_COLUMNS, Line, Sample, usual_width

SAMPLE_ROWS = 200
DELIMITERS = "\t;,| "


@dataclass(frozen=True)
class TextLayout:
    text: str
    delimiter: str
    width: int
    names: list[str] | None
    header_line: int | None  # counted from 1, like the next
    first_line: int  # of the data


def find_layout(text: str, path: Path, settings: ReadingSettings) -> TextLayout:
    delimiter = settings.delimiter
    lines = text.split("\n", settings.skip_lines)
    if settings.skip_lines:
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
    sample = Sample(rows, text, settings)
    header, first = sample.header_and_first_row(path)
    passed = [*numbered_rows("\n".join(lines[: settings.skip_lines]), delimiter)]
    sample.warn_of_skipped(
        passed, [row for at, row in enumerate(rows[:first]) if at != header], path
    )
    if first >= len(rows):
        raise InputError(f"{path} has column names but no rows. It needs one example a line.")
    if header is None:
        return TextLayout(text, delimiter, sample.width, None, None, rows[first][0])
    names, width = [*map(unquoted, rows[header][1])], sample.width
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


def _fitness(text: str, delimiter: str) -> float:
    """Whether the rows are equally wide, how many cells are numbers, and if other marks remain."""
    rows = _sample(text, delimiter) if delimiter in _start(text) else []
    if not rows or (width := usual_width(rows)) < 2:
        return -1.0
    rows = [row for row in rows if not COMMENT.match(row[1][0])] or rows
    full = [cells[:SAMPLE_COLUMNS] for _, cells in rows if len(cells) == width]
    filled = [cell for cells in full for cell in cells if cell]
    numbers = sum(looks_numeric(cell) and cell[-1] != "," for cell in filled) / max(len(filled), 1)
    clean = not any(mark in cell for cells in full[-3:] for cell in cells for mark in "\t;")
    return len(full) / len(rows) * (1 + numbers) + clean * (2 * len(full) > len(rows)) / 2
