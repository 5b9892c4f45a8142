"""CSV, TSV and their relatives, as columns of text."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.errors import InputError, counted
from raydomd.base.files import read_text
from raydomd.formats.delimited import PIECE, pieces
from raydomd.formats.format import TableFormat
from raydomd.formats.limits import check_size
from raydomd.formats.numbers import decimal_mark, to_numbers, usual_decimal
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.split_text import SplitText
from raydomd.formats.tables import LazyColumns, ReadingNotes, Table
from raydomd.formats.text_layout import TextLayout, find_layout

MOST_SINGLE_COLUMNS = 2000  # beyond which all the cells are converted at once


def text_table(text: str, path: Path, settings: ReadingSettings, unit: str = "line") -> Table:
    """`unit` is what the source calls a line."""
    layout = find_layout(text, path, settings)
    width, skipped, blocks, numbered = layout.width, layout.skipped, [], []
    is_kept = np.array([*map(bool, layout.names or [""] * width)])  # spreadsheets add empty columns
    size = PIECE * min(1 + width // 50, 32)  # so that no column is cut too fine
    for piece in pieces(layout.text, layout.delimiter, path, layout.first_line, size):
        rows = _full_rows(piece, layout, path)
        skipped += len(piece) - len(rows)
        block = rows.cells.take((rows.starts + np.arange(width)[:, None]).ravel()).cast(pa.string())
        is_kept |= pc.binary_length(block).to_numpy().reshape(width, -1).any(axis=1)
        if pc.any(pc.starts_with(block, "'")).as_py():  # as Weka and MATLAB quote text
            block = pc.replace_substring_regex(block, "^'(.+)'$", r"\1")
        blocks.append(block)  # one column after another
        numbered.append(rows.lines)
    kept, lines = np.flatnonzero(is_kept).tolist(), np.concatenate(numbered)

    def column(index: int) -> pa.ChunkedArray:
        heights = zip(blocks, map(len, numbered), strict=True)
        return pa.chunked_array([each.slice(kept[index] * rows, rows) for each, rows in heights])

    header = f"{unit} {layout.header_line} is the header" if layout.names else "there is no header"
    table = Table(
        path,
        layout.names and [layout.names[index] for index in kept],
        LazyColumns(len(kept), column),
        len(lines),
        np.zeros(len(kept), bool),
        lambda row: f"{unit} {lines[row]}",
        usual_decimal=usual_decimal(layout.delimiter),
        reading=ReadingNotes(remarks=(header,), skipped=skipped),
    )
    if width <= MOST_SINGLE_COLUMNS:
        return table
    check_size(len(lines), len(kept) - 1, path)
    decimal = settings.decimal or decimal_mark(blocks, table.usual_decimal)
    matrix, numeric, done = np.empty((len(lines), len(kept))), np.full(width, bool(decimal)), 0
    for block in blocks:
        values = to_numbers(block, decimal or ".").to_numpy(zero_copy_only=False)
        is_empty = pc.binary_length(block).to_numpy() == 0
        numeric &= (np.isfinite(values) | is_empty).reshape(width, -1).all(axis=1)
        matrix[done : (done := done + len(block) // width)] = values.reshape(width, -1)[is_kept].T
    decimal = decimal or table.usual_decimal
    return replace(table, numeric=numeric[kept], matrix=matrix, usual_decimal=decimal)


def _full_rows(piece: SplitText, layout: TextLayout, path: Path) -> SplitText:
    """A row of another width must be a comment."""
    is_full = piece.widths == layout.width
    for row in np.flatnonzero(~is_full).tolist():
        if not re.match(r"[#%]+( |$)", layout.delimiter.join(piece.row(row))):
            line = piece.lines[row]
            title = " If it is a title, pass over it with data.skip_lines."
            raise InputError(
                f"{path}, line {line}, has {counted(piece.widths[row], 'cell')} where the table "
                f"has {layout.width:,} columns split by {layout.delimiter!r}. Correct or remove "
                f"the line, or set data.delimiter.{title if line == layout.first_line else ''}"
            )
    return piece.only(is_full)


DELIMITED = TableFormat(
    "table",
    lambda start: True,
    lambda path, settings, _: text_table(read_text(path, settings.encoding), path, settings),
    keys=("header", "skip_lines", "delimiter", "encoding"),
    has_units=True,
)
