"""CSV, TSV and their relatives, parsed by PyArrow into columns of text."""

import itertools
import re
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from raydomd.base.errors import InputError, brief
from raydomd.base.files import read_text
from raydomd.formats.format import TableFormat
from raydomd.formats.limits import check_size
from raydomd.formats.numbers import decimal_mark, to_numbers
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.split_text import SplitText, broken_quote, numbered_rows
from raydomd.formats.tables import LazyColumns, ReadingNotes, Table
from raydomd.formats.text_layout import TextLayout, find_layout

# PyArrow's CSV reader takes kilobytes for each column, however short.
MOST_PARSED_COLUMNS = 2000


def text_table(text: str, path: Path, settings: ReadingSettings, unit: str = "line") -> Table:
    """`unit` is what the source calls a line."""
    layout = find_layout(text, path, settings)
    *above, body = layout.text.split("\n", layout.first_line - 1)
    skipped = sum(bool(line.strip()) for line in above) - bool(layout.header_line)
    skipped += sum(bool(line.strip()) for line in text.split("\n", settings.skip_lines)[:-1])
    if "\n#" in body or "\n%" in body:
        body, comments = _without_comments(body, layout)
        skipped += comments
    is_wide = layout.width > MOST_PARSED_COLUMNS
    table = _split(body, layout, path, settings) if is_wide else _parse(body, layout, path)

    def place(row: int) -> str:
        line, _ = next(itertools.islice(numbered_rows(body, layout.delimiter), row, None))
        return f"{unit} {line + layout.first_line - 1}"

    header = f"{unit} {layout.header_line} is the header" if layout.names else "there is no header"
    return replace(table, place=place, reading=ReadingNotes(remarks=(header,), skipped=skipped))


def _without_comments(body: str, layout: TextLayout) -> tuple[str, int]:
    """Those that cannot be rows, for want of cells. They leave empty lines."""
    count = 0

    def blanked(line: re.Match[str]) -> str:
        nonlocal count
        cells = next(numbered_rows(line[0], layout.delimiter), (0, []))[1]
        if len(cells) == layout.width:
            return line[0]
        count += 1
        return ""

    return re.sub(r'(?m)^[#%]+( [^"\n]*)?$', blanked, body), count


def _usual_decimal(layout: TextLayout) -> str:
    return "," if layout.delimiter == ";" else "."


def _parse(body: str, layout: TextLayout, path: Path) -> Table:
    names, mark = [str(index) for index in range(layout.width)], layout.delimiter
    # PyArrow sees a quote only straight after the delimiter.
    content = re.sub(f'{re.escape(mark)} +"', f'{mark}"', body) if ' "' in body else body
    try:
        parsed = csv.read_csv(
            pa.BufferReader((content + "\n").encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            csv.ParseOptions(
                delimiter=mark,
                newlines_in_values=True,
                invalid_row_handler=lambda row: (
                    "error" if row.text.strip(f' \t"{mark}') else "skip"
                ),
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        _check_quotes(body, layout, path)
        for line, cells in numbered_rows(body, mark):
            if len(cells) != layout.width:
                raise _uneven(path, layout, line, len(cells)) from None
        raise InputError(
            f"{path} is not a table ({brief(error, 120)}). Check its quotes."
        ) from None
    if '"' in body and any(
        pc.any(pc.match_substring(each, "\n")).as_py() for each in parsed.columns
    ):
        _check_quotes(body, layout, path)
    columns = [_unquoted(pc.utf8_trim_whitespace(column)) for column in parsed.columns]
    filled = [pc.not_equal(column, "") for column in columns]
    kept = _kept(layout, np.array([bool(pc.any(each).as_py()) for each in filled]))
    is_row = reduce(pc.or_, filled)
    height = pc.sum(is_row).as_py()
    return Table(
        path,
        layout.names and [layout.names[index] for index in kept],
        [columns[i] if height == len(is_row) else columns[i].filter(is_row) for i in kept],
        height,
        np.zeros(len(kept), bool),
        usual_decimal=_usual_decimal(layout),
    )


def _split(body: str, layout: TextLayout, path: Path, settings: ReadingSettings) -> Table:
    """For a wide table, all of whose cells are converted at once."""
    if '"' in body:
        _check_quotes(body, layout, path)
    split = SplitText.of(body, layout.delimiter)
    if (uneven := split.widths != layout.width).any():
        raise _uneven(path, layout, split.lines[uneven.argmax()], split.widths[uneven.argmax()])
    cells, shape = split.block(), (len(split), layout.width)
    kept = _kept(layout, pc.binary_length(cells).to_numpy().reshape(shape).any(axis=0))
    check_size(len(split), len(kept) - 1, path)
    decimal = settings.decimal or decimal_mark([cells], _usual_decimal(layout))
    matrix = to_numbers(cells, decimal or ".").to_numpy(zero_copy_only=False).reshape(shape)
    is_empty = pc.binary_length(cells).to_numpy().reshape(shape) == 0
    numeric = (np.isfinite(matrix) | is_empty).all(axis=0) & bool(decimal)
    return Table(
        path,
        layout.names and [layout.names[index] for index in kept],
        LazyColumns(len(kept), lambda at: _unquoted(split.column(kept[at]).cast(pa.string()))),
        len(split),
        numeric[kept],
        matrix=matrix if len(kept) == layout.width else matrix[:, kept],
        usual_decimal=decimal or _usual_decimal(layout),
    )


def _unquoted(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Weka and MATLAB put text in single quotes."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, "^'(.+)'$", r"\1")


def _kept(layout: TextLayout, is_filled: np.ndarray) -> list[int]:
    """Spreadsheets pad with empty columns that have no name."""
    is_named = np.array([*map(bool, layout.names or [""])])
    return list(map(int, np.flatnonzero(is_filled | is_named)))


def _check_quotes(body: str, layout: TextLayout, path: Path) -> None:
    if line := broken_quote(body, layout.delimiter):
        raise InputError(
            f"{path}, line {line + layout.first_line - 1}, opens a quote that swallows the lines "
            'after it. Close it, or write a quote inside a cell as "".'
        )


def _uneven(path: Path, layout: TextLayout, line: int, cells: int) -> InputError:
    title = " If it is a title, pass over it with data.skip_lines." if line == 1 else ""
    return InputError(
        f"{path}, line {line + layout.first_line - 1}, has {cells:,} cells where the table has "
        f"{layout.width:,} columns split by {layout.delimiter!r}. Correct or remove the line, or "
        f"set data.delimiter.{title}"
    )


DELIMITED = TableFormat(
    "table",
    lambda start: True,
    lambda path, settings, _: text_table(read_text(path, settings.encoding), path, settings),
    keys=("header", "skip_lines", "delimiter", "encoding"),
    has_units=True,
)
