"""A table's chosen columns as one matrix of features."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import scipy.sparse

from raydomd.base.arrays import Array, Matrix
from raydomd.data.cells import Cells
from raydomd.formats.limits import check_size, check_sparse_size
from raydomd.formats.tables import is_list

MOST_DENSE_CATEGORIES = 1000
COLUMNS_AT_ONCE = 8  # as many as fill a cache line
FIX = (
    "Correct the cell, list the column in data.categories to make it one-hot, or leave it out "
    "with data.drop. A mark for a gap goes in data.missing_marks."
)


def declared_categories(cells: Cells, chosen: Array) -> list[int]:
    """The columns that the source itself calls categories."""
    table = cells.table
    others = chosen[~table.numeric[chosen]].tolist()
    return [each for each in others if pa.types.is_dictionary(table.columns[each].type)]


def matrix_columns(cells: Cells, chosen: Array) -> Matrix:
    """Straight from the table's matrix, with NaN for data.missing_marks."""
    matrix = cells.table.matrix
    assert matrix is not None
    is_whole = len(chosen) == matrix.shape[1] and (np.diff(chosen) == 1).all()
    values = matrix if is_whole else matrix[:, chosen]
    if cells.numeric_marks:
        values = values.astype(float)
        stored = values if isinstance(values, np.ndarray) else values.data
        stored[np.isin(stored, cells.numeric_marks)] = np.nan
    return values


def rows_with_gaps(cells: Cells, columns: Array) -> Array:
    table, found = cells.table, np.zeros(cells.table.height, bool)
    in_matrix = table.numeric[columns] & (table.matrix is not None)
    if in_matrix.any():
        values = matrix_columns(cells, columns[in_matrix])
        found |= (values != values).sum(axis=1) > 0
    for column in columns[~in_matrix].tolist():
        found |= cells.gaps(column)
    return found


@dataclass
class Features:
    cells: Cells
    chosen: Array  # the columns, in the features' order
    categories: dict[int, list[str]]  # by place among those

    def matrix(self) -> Matrix:
        table, runs = self.cells.table, self._runs()
        added = sum(map(len, self.categories.values()))
        if len(runs) == 1 and table.matrix is not None:
            return self._block(runs[0])
        if scipy.sparse.issparse(table.matrix) or added > MOST_DENSE_CATEGORIES:
            blocks = [scipy.sparse.csr_array(self._block(run), dtype=float) for run in runs]
            check_sparse_size(sum(block.shape[1] for block in blocks), table.path)
            return scipy.sparse.hstack(blocks, format="csr")
        ends = np.cumsum([0, *map(self._width, runs)])
        check_size(table.height, int(ends[-1]), table.path)
        values = np.empty((table.height, ends[-1]))
        for run, (start, stop) in zip(runs, itertools.pairwise(ends), strict=True):
            block = self._block(run)
            values[:, start:stop] = block.toarray() if scipy.sparse.issparse(block) else block
        return values

    def _runs(self) -> list[range]:
        """The places that are read together: plain numbers side by side, and the others alone."""
        table, count = self.cells.table, len(self.chosen)
        alone = ~table.numeric[self.chosen]
        alone[list(self.categories)] = True
        if table.matrix is None:
            for place in np.flatnonzero(alone).tolist():
                alone[place] = place in self.categories or is_list(self._column(place))
        cuts = {0, count, *np.flatnonzero(alone).tolist(), *(np.flatnonzero(alone) + 1).tolist()}
        if table.matrix is None:
            cuts.update(range(0, count, COLUMNS_AT_ONCE))
        return [range(*ends) for ends in itertools.pairwise(sorted(cuts))]

    def _column(self, place: int) -> pa.ChunkedArray:
        return self.cells.table.columns[int(self.chosen[place])]

    def _width(self, run: range) -> int:
        if run.start in self.categories:
            return len(self.categories[run.start])
        if not self.cells.table.numeric[self.chosen[run.start]]:
            cells = self._column(run.start)
            if is_list(cells) and cells.null_count < len(cells):
                return len(cells.drop_null()[0])
        return len(run)

    def _block(self, run: range) -> Matrix:
        cells, columns = self.cells, self.chosen[run.start : run.stop]
        if run.start in self.categories:
            return cells.one_hot(int(columns[0]), self.categories[run.start])
        if cells.table.matrix is not None and cells.table.numeric[columns[0]]:
            values = matrix_columns(cells, columns)
            cells.require_finite(values, columns)
            return values
        each = [cells.numbers(column, FIX) for column in columns.tolist()]
        return each[0] if each[0].ndim == 2 else np.array(each).T
