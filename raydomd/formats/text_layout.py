"""Finding the table inside a text file: its header and its first row."""

from dataclasses import dataclass
from pathlib import Path

from raydomd.base.errors import InputError
from raydomd.formats.delimited import DELIMITERS, find_delimiter, first_lines, first_rows
from raydomd.formats.limits import MOST_FEATURES
from raydomd.formats.names import unquoted
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.text_header import Sample, without_total


@dataclass(frozen=True)
class TextLayout:
    text: str
    delimiter: str
    width: int
    names: list[str] | None
    header_line: int | None  # counted from 1, like the next
    first_line: int  # of the data
    skipped: int  # lines above it, and one of totals


def find_layout(text: str, path: Path, settings: ReadingSettings) -> TextLayout:
    passed = text.split("\n", settings.skip_lines)[: settings.skip_lines]
    text = "\n" * len(passed) + text[sum(map(len, passed)) + len(passed) :]
    _check_width(first_lines(text), path)
    delimiter, text = find_delimiter(text, settings.delimiter)
    text, has_total = without_total(text, path)
    if not (rows := first_rows(text, delimiter)):
        raise InputError(f"{path} is empty. It needs one example per line.")
    sample = Sample(rows, text, settings)
    keys, as_set = "data.header and data.skip_lines", first_rows("\n".join(passed), delimiter)
    header, first = sample.header_and_first_row(path, keys, as_set)
    if first >= len(rows):
        raise InputError(f"{path} has column names but no rows. It needs one example per line.")
    above = [*passed, *first_lines(text).split("\n", rows[first][0] - 1)[:-1]]
    skipped, width = sum(bool(line.strip()) for line in above) + has_total, sample.width
    if header is None:
        return TextLayout(text, delimiter, width, None, None, rows[first][0], skipped)

    line, names = rows[header][0], [*map(unquoted, rows[header][1])]
    if len(names) < width:
        # One name short: either every row ends in a delimiter, or the rows start with a name.
        names = ["", *names] if any(cells[-1] for cells in sample.full) else [*names, ""]
    if any(names[width:]):
        width = len(names)
    if len(names) < width:
        raise InputError(
            f"{path}, line {line}, has too few names for the table's {width:,} columns. "
            "If it is a title, set data.skip_lines to the number of lines above the table."
        )
    return TextLayout(text, delimiter, width, names[:width], line, rows[first][0], skipped - 1)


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
