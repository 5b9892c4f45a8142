"""NumPy's and MATLAB's files of named arrays, read without unpickling."""

import io
import math
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array, Matrix
from raydomd.base.errors import InputError, brief, listed, suggestion
from raydomd.base.files import check_unpacked_size, first_bytes, open_for_library, open_seekable
from raydomd.formats.array_tables import array_table
from raydomd.formats.foreign import refuse_foreign, refuse_format
from raydomd.formats.format import TableFormat
from raydomd.formats.limits import check_sparse_size
from raydomd.formats.names import USUAL_LABELS
from raydomd.formats.settings import ReadingSettings
from raydomd.formats.tables import ReadingNotes, Table

_SPARSE_PARTS = ("data", "indices", "indptr", "row", "col", "shape", "format", "_is_array")


def table_of_arrays(
    arrays: dict[str, Any], path: Path, settings: ReadingSettings, has_labels: bool
) -> Table:
    """Which array is X and which is y, by the settings, the names, or else the shapes."""
    by_name = {name.lower(): name for name in arrays}
    x = settings.array or by_name.get("x")
    y = settings.label if settings.label in arrays else by_name.get("y")
    if x and x not in arrays:
        raise InputError(f"{path} has no array '{x}'. {suggestion(x, arrays)} Correct data.array.")
    tables = [name for name, each in arrays.items() if sum(size > 1 for size in each.shape) > 1]
    x = x or _only(
        tables if len(arrays) > 1 else [*arrays], "holds the features", "array", arrays, path
    )
    features = arrays[x]
    if not has_labels or len(arrays) == 1 or (y is None and isinstance(settings.label, int)):
        return array_table(features, None, path)
    sides = features.shape[:1] if settings.format == "npz" else features.shape
    vectors = [name for name in arrays if name != x and math.prod(arrays[name].shape) in sides]
    vectors = [name for name in vectors if _could_be_labels(name, arrays[name])]
    y = str(y or _only(vectors, "holds the labels", "label", arrays, path))
    labels, remarks = arrays[y], [f"the features are the array '{brief(x)}'"]
    if settings.format == "mat":  # it has only matrices, and no custom of examples as rows
        labels = labels.T if labels.shape[0] == 1 else labels
        if features.shape[0] != labels.shape[0] == features.shape[-1]:
            features = features.T if features.ndim == 2 else np.moveaxis(features, -1, 0)
            remarks[0] = f"the rows run along the last axis of '{brief(x)}'"
    reading = ReadingNotes(label=f"the array '{brief(y)}'", remarks=tuple(remarks))
    return replace(array_table(features, labels, path), reading=reading)


def _could_be_labels(name: str, values: Any) -> bool:
    """By its name, or by repeating, as ids and means do not."""
    if name.lower().removesuffix("s") in (*USUAL_LABELS, "gnd", "classe", "b"):
        return True
    is_plain = isinstance(values, np.ndarray) and values.dtype.kind != "O"
    return is_plain and len(np.unique(values)) < values.size


def _only(names: list[str], role: str, key: str, arrays: dict[str, Any], path: Path) -> str:
    if len(names) != 1:
        shapes = listed((f"{name} {list(each.shape)}" for name, each in arrays.items()), 8)
        raise InputError(
            f"Which array of {path} {role}? It has {shapes or 'none'}. Name them X and y, or "
            f"set data.{key} to its name."
        )
    return names[0]


def read_numpy(path: Path) -> dict[str, Any]:
    """What `scipy.sparse.save_npz` wrote comes as one matrix, named X."""
    arrays = read_arrays(path)
    if not {"data", "shape", "format"} <= arrays.keys():
        return arrays
    others = {name: each for name, each in arrays.items() if name not in _SPARSE_PARTS}
    return others | {"X": sparse_matrix(arrays, path)}


def sparse_matrix(arrays: dict[str, Array], path: Path) -> Matrix:
    try:
        form, shape = arrays.get("format", np.array("csr")).astype(str), tuple(arrays["shape"])
        check_sparse_size(shape[1], path)
        if form == "coo":
            if shape[0] > max(1_000_000, 100 * len(arrays["data"])):
                raise ValueError(f"it claims {shape[0]:,} rows, nearly all empty")
            return scipy.sparse.coo_array(
                (arrays["data"], (arrays["row"], arrays["col"])), shape
            ).tocsr()
        kind = scipy.sparse.csc_array if form == "csc" else scipy.sparse.csr_array
        matrix = kind((arrays["data"], arrays["indices"], arrays["indptr"]), shape)
        matrix.check_format()
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError) as error:
        raise InputError(
            f"{path} is not a whole sparse matrix ({brief(error, 120)}). Save it as CSR with "
            "scipy.sparse.save_npz."
        ) from None
    return matrix.tocsr()


def as_arrays(features: Matrix, labels: Array) -> dict[str, Array]:
    """What `read_numpy` turns back into X and y."""
    if isinstance(features, np.ndarray):
        return {"X": features, "y": labels}
    parts = {name: np.asarray(getattr(features, name)) for name in _SPARSE_PARTS[:3]}
    return parts | {"shape": np.array(features.shape), "format": np.array("csr"), "y": labels}


def read_matlab(path: Path) -> dict[str, Any]:
    """Its matrices, and its lists of text. Structures are passed over."""
    import scipy.io  # slow to import

    refuse_foreign(path, first_bytes(path), "")
    with open_for_library(path, "MATLAB file", "Save it again with -v7.") as stream:
        found = scipy.io.whosmat(stream)
        wanted = [(name, shape, kind) for name, shape, kind in found if kind != "struct"]
        dense = (math.prod(shape) for _, shape, kind in wanted if kind not in ("sparse", "logical"))
        check_unpacked_size(path, sum(dense))
        arrays = scipy.io.loadmat(stream, variable_names=[each[0] for each in wanted])
    return {
        name: _unwrapped(arrays[name])
        for name, _, _ in wanted
        if name in arrays and name[:2] != "__"
    }


def _unwrapped(values: Any) -> Any:
    if values.dtype.kind == "U":
        return np.char.strip(values)  # rows of characters are padded
    if values.dtype.kind == "O" and all(np.size(each) == 1 for each in values.flat):
        return np.array([np.ravel(each)[0] for each in values.flat]).reshape(values.shape)
    return values


def read_arrays(path: Path) -> dict[str, Array]:
    """The arrays of an .npz by name; an .npy gives one, named after the file."""
    try:
        with open_seekable(path) as stream:
            size = stream.seek(0, io.SEEK_END)
            stream.seek(0)
            if stream.read(6) == np.lib.format.MAGIC_PREFIX:
                return {path.stem: _parse(stream, size)}
            with zipfile.ZipFile(stream) as archive:
                entries = archive.infolist()
                if not all(entry.filename.endswith(".npy") for entry in entries):
                    refuse_format(path, "a zip archive", "")
                check_unpacked_size(path, sum(entry.file_size for entry in entries))
                return {
                    entry.filename.removesuffix(".npy"): _parse(
                        archive.open(entry), entry.file_size
                    )
                    for entry in entries
                }
    except InputError:
        raise
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is not a NumPy file of plain arrays ({brief(error, 120)}). Write it again "
            "with numpy.save or numpy.savez, from arrays of numbers or text."
        ) from None


def _parse(stream: IO[bytes], size: int) -> Array:
    npy = np.lib.format
    stream.seek(0)
    first_version = npy.read_magic(stream) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, and those are never unpickled")
    # NumPy would allocate what the header claims before it notices.
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError("it is cut short")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


NUMPY = TableFormat(
    "npz",
    lambda start: start.content.startswith((b"PK\3\4", b"\x93NUMPY")),
    lambda path, *others: table_of_arrays(read_numpy(path), path, *others),
    keys=("array",),
)
MATLAB = TableFormat(
    "mat",
    lambda start: (
        start.content.startswith(b"MATLAB 5") or (start.suffix == ".mat" and b"\0" in start.content)
    ),
    lambda path, *others: table_of_arrays(read_matlab(path), path, *others),
    keys=("array",),
    has_units=True,
)
