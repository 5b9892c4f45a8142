"""The array types used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # [rows, columns], as an array or in SciPy's CSR form

TILE_BYTES = 128  # of a row, that kernels hold in vector registers
# On fewer numbers, local work is left to NumPy, since loading Numba takes a second.
FEWEST_TO_COMPILE_FOR = 1 << 21
RUNAWAY = 1e6  # a NaN that comes of a number this large is put down to divergence
