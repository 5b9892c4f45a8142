"""A stack of sparse rows that can stand where an array [..., examples, features] does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array, Matrix


@dataclass(frozen=True)
class SparseRows:
    """Only the leading axes can be indexed and reshaped; the features' axis stays whole."""

    matrix: Matrix  # all the rows, one after another
    leading: tuple[int, ...]
    stored_values: float  # in a row on average, in the data that these rows were taken from

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.leading, self.matrix.shape[1]

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self.matrix.dtype
        return dtype

    @property
    def nbytes(self) -> int:
        return int(self.matrix.data.nbytes + self.matrix.indices.nbytes)

    def __len__(self) -> int:
        return self.leading[0]

    def __getitem__(self, key: Any) -> "SparseRows":
        return self._picked(self._numbers[key])

    def take(self, index: Array, axis: int) -> "SparseRows":
        is_flat = len(self.leading) == 1
        return self._picked(index if is_flat else self._numbers.take(index, axis))

    def reshape(self, *shape: int) -> "SparseRows":
        return replace(self, leading=self._numbers.reshape(shape[:-1]).shape)

    def astype(self, dtype: DTypeLike, copy: bool = False) -> "SparseRows":
        return replace(self, matrix=self.matrix.astype(dtype, copy=copy))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.matrix.toarray(), dtype).reshape(self.shape)

    def __abs__(self) -> "SparseRows":
        return replace(self, matrix=abs(self.matrix))

    def __matmul__(self, weights: Array) -> Array:
        return self._product(self._diagonal, weights)

    @property
    def mT(self) -> "_Transposed":
        return _Transposed(self)

    def narrowed(self) -> tuple["SparseRows", Array]:
        """Without the features that no row has, and the numbers of those kept."""
        matrix = self.matrix
        is_kept = np.zeros(matrix.shape[1], bool)
        is_kept[matrix.indices] = True
        kept, places = np.flatnonzero(is_kept), (np.cumsum(is_kept) - 1)[matrix.indices]
        narrow = scipy.sparse.csr_array(
            (matrix.data, places, matrix.indptr), (matrix.shape[0], len(kept))
        )
        return replace(self, matrix=narrow), kept

    @property
    def _numbers(self) -> Array:
        return np.arange(self.matrix.shape[0]).reshape(self.leading)

    def _picked(self, numbers: Array) -> "SparseRows":
        flat = numbers.ravel()
        matrix = self.matrix
        if not len(flat) or (np.diff(flat) != 1).any():
            matrix = matrix[flat]
        elif len(flat) < matrix.shape[0]:  # a run of rows, which needs no search
            first, last = matrix.indptr[flat[0]], matrix.indptr[flat[-1] + 1]
            starts = matrix.indptr[flat[0] : flat[-1] + 2] - first
            parts = matrix.data[first:last], matrix.indices[first:last], starts
            matrix = scipy.sparse.csr_array(parts, (len(flat), matrix.shape[1]))
        return replace(self, matrix=matrix, leading=numbers.shape)

    @cached_property
    def _diagonal(self) -> Matrix:
        """Each table of the stack with columns of its own, so that one product serves all."""
        matrix, tables = self.matrix, math.prod(self.leading[:-1])
        if tables == 1:
            return matrix
        width, counts = matrix.shape[1], np.diff(matrix.indptr[:: self.leading[-1]])
        indices = matrix.indices + np.repeat(np.arange(tables) * width, counts)
        return scipy.sparse.csr_array(
            (matrix.data, indices, matrix.indptr), (matrix.shape[0], tables * width)
        )

    def _product(self, diagonal: Matrix, others: Array) -> Array:
        """As `matmul` does, it repeats over axes that the rows lack or have only one of."""
        tables, columns = math.prod(self.leading[:-1]), others.shape[-1]
        each = [diagonal @ one for one in others.reshape(-1, diagonal.shape[1], columns)]
        found = np.stack(each) if len(each) > 1 else each[0]
        return np.reshape(found, (*others.shape[:-2], diagonal.shape[0] // tables, columns))


@dataclass(frozen=True)
class _Transposed:
    rows: SparseRows

    def __matmul__(self, slopes: Array) -> Array:
        return self.rows._product(self.rows._diagonal.T, slopes)


RowStack: TypeAlias = Array | SparseRows


def as_stack(features: Matrix) -> RowStack:
    if scipy.sparse.issparse(features):
        return SparseRows(features, features.shape[:1], features.nnz / max(features.shape[0], 1))
    return np.asarray(features)


def joined(stacks: Sequence[RowStack], axis: int = 0) -> RowStack:
    """Like `numpy.concatenate`."""
    sparse = [each for each in stacks if isinstance(each, SparseRows)]
    if not sparse:
        return np.concatenate(stacks, axis)
    matrix = scipy.sparse.vstack([each.matrix for each in sparse], format="csr")
    starts = np.cumsum([0, *(each.matrix.shape[0] for each in sparse[:-1])])
    numbers = [each._numbers + start for each, start in zip(sparse, starts, strict=True)]
    return replace(sparse[0], matrix=matrix)._picked(np.concatenate(numbers, axis))
