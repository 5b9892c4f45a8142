"""Reading a table's columns as numbers, names or one-hot categories."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse

from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError, brief
from raydomd.data.settings import DataSettings
from raydomd.formats.names import in_order, is_number, warn_of_twins
from raydomd.formats.numbers import BOOLEANS, decimal_mark, to_numbers
from raydomd.formats.tables import Table, is_list, is_numeric, is_text

FIX_GAP = 'Fill it in, or set data.missing to "drop" or "fill".'
GAP_CATEGORY = ""


def ordered_categories(names: set[str]) -> list[str]:
    return in_order(names - {GAP_CATEGORY}) + [GAP_CATEGORY] * (GAP_CATEGORY in names)


@dataclass
class Cells:
    table: Table
    settings: DataSettings
    decimal: str = "."

    @cached_property
    def marks(self) -> list[str]:
        given = self.settings.missing_marks
        return list(self.table.marks) if given is None else ["", *given]

    @cached_property
    def numeric_marks(self) -> list[float]:
        return [float(mark) for mark in self.marks if is_number(mark)]

    def find_decimal(self, used: Iterable[int]) -> None:
        table = self.table
        if self.settings.decimal:
            self.decimal = self.settings.decimal
            return
        text = {index: cells for index in used if is_text(cells := table.columns[index])}
        if mark := decimal_mark(text.values(), table.usual_decimal):
            self.decimal = mark
            return
        doubtful = r"\d,\d" if table.usual_decimal == "." else r"\d\.\d"
        found = {
            index: pc.index(pc.match_substring_regex(cells, doubtful), True).as_py()
            for index, cells in text.items()
        }
        row, column = min((row, column) for column, row in found.items() if row >= 0)
        raise InputError(
            f"{table.cell(row, column)}: '{brief(text[column][row])}' could have a decimal mark or "
            'a thousands mark. Set data.decimal to "." or ",".'
        )

    def gaps(self, column: int) -> Array:
        """Which rows have no value there."""
        cells = self.table.columns[column]
        if is_list(cells):
            return np.asarray(np.isnan(self._lists(column, cells)).any(axis=1))
        return self._gaps(cells)

    def _gaps(self, cells: pa.ChunkedArray) -> Array:
        cells = cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells
        found: Array = pc.is_null(cells, nan_is_null=True).to_numpy()
        if is_text(cells):
            found = found | pc.is_in(cells, pa.array(self.marks, cells.type)).to_numpy()
        if self.numeric_marks:
            found = found | np.isin(self.values(cells), self.numeric_marks)
        return found

    def values(self, cells: pa.ChunkedArray) -> Array:
        """NaN wherever there is no number."""
        cells = cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells
        try:
            numbers = to_numbers(cells, self.decimal) if is_text(cells) else cells.cast("f8", False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return np.full(len(cells), np.nan)
        if is_text(cells) and numbers.null_count == len(cells):
            places = pc.index_in(cells, pa.array(list(BOOLEANS), cells.type))
            numbers = pa.array(list(BOOLEANS.values()), "f8").take(places)
        return np.asarray(numbers.to_numpy(zero_copy_only=False))

    def numbers(self, column: int, fix: str) -> Array:
        """[rows], or [rows, length] for a column of lists. Gaps that are to be filled are NaN."""
        cells = self.table.columns[column]
        if is_list(cells):
            values = self._lists(column, cells)
            self.require_finite(values, np.full(values.shape[1], column))
            return values
        values = self.values(cells)
        if self.numeric_marks or not np.isfinite(values).all():
            gaps = self._gaps(cells)
            wrong = ~np.isfinite(values) & ~gaps
            if self.settings.missing == "refuse":
                wrong |= gaps
            if wrong.any():
                row = int(wrong.argmax())
                self._refuse(row, column, None if gaps[row] else f"not a finite number. {fix}")
            values = np.where(gaps, np.nan, values)
        return values

    def require_finite(self, values: Matrix, columns: Array) -> None:
        """`columns` are the table's that the values are from."""
        stored = values if isinstance(values, np.ndarray) else values.data
        if (
            stored.dtype.kind != "f"
            or np.isfinite([stored.min(initial=0), stored.max(initial=0)]).all()
        ):
            return
        wrong = ~np.isfinite(stored) if self.settings.missing == "refuse" else np.isinf(stored)
        if not wrong.any():
            return
        first = int(wrong.argmax())
        if isinstance(values, np.ndarray):
            row, place = divmod(first, values.shape[1])
        else:
            row, place = np.searchsorted(values.indptr, first, "right") - 1, values.indices[first]
        value = stored.flat[first]
        fix = (
            f"a missing value. {FIX_GAP}" if np.isnan(value) else "not a finite number. Correct it."
        )
        column = int(columns[place])
        raise InputError(f"{self.table.cell(int(row), column)} holds {value}, {fix}")

    def _lists(self, column: int, cells: pa.ChunkedArray) -> Array:
        lengths = pc.list_value_length(cells).fill_null(-1).to_numpy()
        given = lengths >= 0
        usual = int(lengths[given.argmax()])
        if (uneven := given & (lengths != usual)).any() or usual < 1:
            row = int(uneven.argmax())
            raise InputError(
                f"{self.table.cell(row, column)} has a list of {max(lengths[row], 0):,} values. "
                "Make all its lists equally long, or leave the column out with data.drop."
            )
        flat = pc.list_flatten(cells)
        if not is_numeric(flat.type):
            self._refuse_type(column, "Give lists of numbers, or leave it out with data.drop.")
        values = np.full((len(cells), usual), np.nan)
        values[given] = self.values(flat).reshape(-1, usual)
        values[np.isin(values, self.numeric_marks)] = np.nan
        return values

    def names(self, column: int, fills: bool = False) -> pa.ChunkedArray:
        """As text. With `fills`, a gap is a name of its own."""
        cells = self.table.columns[column]
        try:
            text = cells.cast(pa.string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            self._refuse_type(column, "A label, a site or a category needs one value in each row.")
        if (gaps := self._gaps(cells)).any():
            if not fills:
                self._refuse(int(gaps.argmax()), column, None)
            text = pc.if_else(gaps, GAP_CATEGORY, text)
        return text

    def _category_names(self, column: int) -> pa.ChunkedArray:
        """Writers spell one value as 1 or 1.0, and as True or true."""
        names = self.names(column, fills=self.settings.missing == "fill")
        coded = pc.dictionary_encode(names.combine_chunks())
        spellings = [
            str(bool(BOOLEANS[name])) if name in BOOLEANS else re.sub(r"^(-?\d+)\.0+$", r"\1", name)
            for name in coded.dictionary.to_pylist()
        ]
        return pa.array(spellings, pa.string()).take(coded.indices)

    def categories(self, column: int) -> list[str]:
        found = self._category_names(column).unique().to_pylist()
        warn_of_twins(found, f"{self.table.path}, {self.table.title(column)},")
        return ordered_categories(set(found))

    def one_hot(self, column: int, categories: list[str]) -> Matrix:
        names = self._category_names(column)
        places = pc.index_in(names, pa.array(categories, pa.string())).fill_null(-1).to_numpy()
        if not (known := places >= 0).all():
            row = int(known.argmin())
            warnings.warn(
                f"{self.table.cell(row, column)} holds '{brief(names[row])}', which no training "
                f"row has. In {(~known).sum():,} such rows, all of that column's features are 0.",
                stacklevel=1,
            )
        entries = np.ones(known.sum()), places[known], np.append(0, np.cumsum(known))
        return scipy.sparse.csr_array(entries, (len(places), len(categories)))

    def _refuse(self, row: int, column: int, why: str | None) -> NoReturn:
        """Without a reason, it is a gap."""
        content, cell = self.table.columns[column][row].as_py(), self.table.cell(row, column)
        if content in ("", None):
            raise InputError(f"{cell} is empty. {FIX_GAP}")
        if why is None:
            why = f"a missing value. {FIX_GAP}"
            if content != "?":
                why += " If it is a name, list the true gaps in data.missing_marks."
        raise InputError(f"{cell} holds '{brief(content)}', {why}")

    def _refuse_type(self, column: int, fix: str) -> NoReturn:
        kind = brief(self.table.columns[column].type)
        raise InputError(f"{self.table.path}, {self.table.title(column)}, holds {kind}. {fix}")
