"""Lines of text split into cells, however many each has."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array


def numbered_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error:  # an endless quoted field, which `broken_quote` finds
        return


def broken_quote(text: str, delimiter: str) -> int | None:
    """The line on which a quote opens that swallows the lines after it."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        line = reader.line_num + 1
        try:
            next(reader)
        except StopIteration:
            return None
        except csv.Error as error:
            if reader.line_num > line or "end of data" in str(error):
                return line


@dataclass(frozen=True)
class SplitText:
    """The rows that are not empty."""

    cells: pa.Array  # of all of them, one row after another
    starts: Array  # where each row's begin
    widths: Array
    filled_widths: Array  # without the empty cells at a row's end
    lines: Array  # counted from 1

    @classmethod
    def of(cls, text: str, delimiter: str) -> "SplitText":
        """A space as the delimiter stands for any run of spaces and tabs."""
        if '"' in text:
            found = list(
                numbered_rows(text.replace("\t", " ") if delimiter == " " else text, delimiter)
            )
            rows = pa.array([cells for _, cells in found], pa.large_list(pa.large_string()))
            lines = np.array([line for line, _ in found], int)
        else:
            rows = pc.split_pattern(pa.array([text], pa.large_string()), "\n").values
            lines = np.arange(1, len(rows) + 1)
            if delimiter == " ":
                rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(rows))
            else:
                rows = pc.split_pattern(rows, delimiter)
        cells, ends = pc.utf8_trim_whitespace(rows.values), rows.offsets.to_numpy().astype(int)
        filled = _filled_widths(cells, ends)
        return cls(cells, ends[:-1], np.diff(ends), filled, lines).only(filled > 0)

    @classmethod
    def of_columns(cls, columns: Sequence[pa.ChunkedArray]) -> "SplitText":
        """Typed columns as text. A gap is empty, and so is what has no spelling, such as a list."""
        texts = [*map(_as_text, columns)]
        height, width = len(texts[0]), len(texts)
        cells = pa.concat_arrays(texts).take(np.arange(height * width).reshape(width, -1).T.ravel())
        widths = np.full(height, width)
        return cls(cells, np.arange(height) * width, widths, widths, np.arange(1, height + 1))

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Array | slice) -> "SplitText":
        by_row = self.starts, self.widths, self.filled_widths, self.lines
        return SplitText(self.cells, *(each[rows] for each in by_row))

    def row(self, index: int) -> list[str]:
        start = int(self.starts[index])
        cells: list[str] = self.cells[start : start + int(self.widths[index])].to_pylist()
        while not cells[-1]:
            cells.pop()
        return cells

    def column(self, index: int) -> pa.Array:
        """Empty where a row is too short."""
        return self.cells.take(pa.array(self.starts + index, mask=self.widths <= index)).fill_null(
            ""
        )

    def block(self, first: int = 0) -> pa.Array:
        """Each row's cells from this column on, one row after another."""
        counts = np.maximum(self.widths - first, 0)
        shifts = self.starts + first - (np.cumsum(counts) - counts)
        return self.cells.take(np.repeat(shifts, counts) + np.arange(counts.sum()))


def _as_text(column: pa.ChunkedArray) -> pa.Array:
    try:
        return column.cast(pa.large_string()).combine_chunks().fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.repeat(pa.scalar("", pa.large_string()), len(column))


def _filled_widths(cells: pa.Array, ends: Array) -> Array:
    is_empty, widths = pc.equal(cells, "").to_numpy(zero_copy_only=False), np.diff(ends)
    padded = np.flatnonzero(is_empty[ends[1:] - 1])
    if len(padded):
        filled = np.append(-1, np.flatnonzero(~is_empty))
        last = filled[np.searchsorted(filled, ends[padded + 1]) - 1]
        widths[padded] = np.maximum(last + 1 - ends[padded], 0)
    return widths
