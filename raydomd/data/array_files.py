"""NumPy's .npy and .npz files, read without unpickling."""

import io
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.files import check_unpacked_size, open_seekable
from raydomd.data.rows import Rows, checked_rows


def read_npz(path: Path) -> Rows:
    arrays = read_arrays(path)
    by_name = {name.lower(): values for name, values in arrays.items()}
    if not {"x", "y"} <= by_name.keys():
        raise InputError(
            f"{path} holds {', '.join(arrays) or 'nothing'}, but X and y are needed. "
            "Write it with numpy.savez(file, X=features, y=labels)."
        )
    return checked_rows(by_name["x"], by_name["y"], path)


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
            f"{path} is not a NumPy file of plain arrays ({error}). Write it again with "
            "numpy.save or numpy.savez, from arrays of numbers or text."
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
