"""Networks stored as matrices."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, suggestion
from raydomd.formats.array_files import read_arrays, sparse_matrix
from raydomd.network.given import GivenNetwork, as_links_if_ruled, from_entries, from_python
from raydomd.network.graphs import Sparse
from raydomd.network.settings import NetworkSettings

_STACKED = ("data", "indices", "indptr", "shape")


def read_weights(path: Path, settings: NetworkSettings) -> GivenNetwork:
    """An .npy of [P, n, n], or P matrices stacked into one and saved by scipy.sparse.save_npz."""
    arrays = read_arrays(path)
    if (name := settings.array) is not None:  # a study keeps its sparse matrices as NAME/PART
        names = [key.partition("/")[0] for key in arrays]
        if name not in names:
            raise InputError(
                f"{path} has no array '{name}'. {suggestion(name, names)} Correct network.array."
            )
        arrays = {
            key.rpartition("/")[2]: arrays[key] for key in arrays if key.partition("/")[0] == name
        }
    if not {"data", "shape"} <= arrays.keys():
        pools = [from_python(array, False, str(path)).matrices for array in arrays.values()]
        matrices = [matrix for pool in pools for matrix in pool]
    else:
        stack = sparse_matrix(arrays, path)
        rows, n = stack.shape
        matrices = [stack[at : at + n] for at in range(0, rows, max(n, 1))]
    nodes = arrays["nodes"].tolist() if "nodes" in arrays else None
    given = replace(from_python(matrices, False, str(path)), nodes=nodes, used=("array",))
    if "indptr" in arrays and "format" not in arrays:  # a run's own copy, weighed when it began
        return given.noting(used=["weights"])
    return as_links_if_ruled(given, settings)


def stacked_arrays(given: GivenNetwork) -> dict[str, Array]:
    """The arrays of an .npz that `read_weights` turns back into these weights."""
    stack = scipy.sparse.vstack(given.matrices, format="csr")
    arrays = {name: np.asarray(getattr(stack, name)) for name in _STACKED}
    return arrays | ({"nodes": np.array(given.nodes)} if given.nodes else {})


def links_or_weights(
    matrix: Sparse, settings: NetworkSettings, nodes: list[str] | None
) -> GivenNetwork:
    """Whole numbers count links. Fractions are mixing weights, unless a rule is named."""
    if settings.weights is None and (matrix.data % 1).any():
        return GivenNetwork([matrix], True, nodes, ("its entries are the mixing weights",))
    return from_entries([matrix], settings.directed, nodes)
