"""Rows of cells as text, however many each has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydomd.base.arrays import Array


@dataclass(frozen=True)
class SplitText:
    """The rows that are not empty."""

    cells: pa.Array  # of all of them, one row after another
    starts: Array  # where each row's begin
    widths: Array
    filled_widths: Array  # without the empty cells at a row's end
    lines: Array  # counted from 1
    _columns: dict[int, pa.Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, rows: pa.ListArray, lines: Array) -> "SplitText":
        cells, ends = pc.utf8_trim_whitespace(rows.values), rows.offsets.to_numpy().astype(int)
        places = np.where(pc.binary_length(cells).to_numpy(), np.arange(1, len(cells) + 1), 0)
        filled = np.maximum.accumulate(np.append(0, places))[ends[1:]] - ends[:-1]
        counts = (each.astype(np.int32) for each in (np.diff(ends), filled, lines))
        return cls(cells, ends[:-1], *counts).only(filled > 0)

    @classmethod
    def joined(cls, pieces: Iterable["SplitText"]) -> "SplitText":
        parts = [*pieces] or [cls.of(pa.array([], pa.list_(pa.large_string())), np.empty(0))]
        shifts = np.cumsum([0, *(len(each.cells) for each in parts)])
        by_row = [
            (each.starts + shift, each.widths, each.filled_widths, each.lines)
            for each, shift in zip(parts, shifts, strict=False)
        ]
        cells = pa.concat_arrays([each.cells for each in parts])
        return cls(cells, *map(np.concatenate, zip(*by_row, strict=True)))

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
        if index not in self._columns:
            places = pa.array(self.starts + index, mask=self.widths <= index)
            self._columns[index] = self.cells.take(places).fill_null("")
        return self._columns[index]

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
