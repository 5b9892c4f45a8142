"""IDX, the format of MNIST: one file of images and one of labels."""

import math
from pathlib import Path

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.files import read_bytes
from raydomd.formats.array_tables import array_table
from raydomd.formats.format import TableFormat

TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def looks_like_idx(start: bytes) -> bool:
    return len(start) > 4 and start[:2] == b"\0\0" and start[2] in TYPES and 1 <= start[3] <= 4


def labels_beside(images: Path) -> Path:
    labels = images.with_name(images.name.replace("images", "labels").replace("idx3", "idx1"))
    if labels == images or not labels.exists():
        raise InputError(
            f"{images} is an IDX file, and no file of labels was found beside it. Name the images "
            "in data.path and the labels in data.labels_path."
        )
    return labels


def read_idx(path: Path) -> Array:
    content = read_bytes(path)
    if looks_like_idx(content) and len(content) >= (start := 4 + 4 * content[3]):
        shape = np.frombuffer(content, ">u4", content[3], 4).tolist()
        dtype = np.dtype(TYPES[content[2]])
        if start + math.prod(shape) * dtype.itemsize == len(content):
            return np.frombuffer(content, dtype, offset=start).reshape(shape)
    raise InputError(f"{path} is not a whole IDX file: it does not match its header. Get it again.")


IDX = TableFormat(
    "idx",
    lambda start: looks_like_idx(start.content),
    lambda path, *_: array_table(read_idx(path), None, path),
)
