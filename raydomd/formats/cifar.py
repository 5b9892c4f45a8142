"""CIFAR-10's binary batches: records of one label byte and 3 × 1,024 pixel bytes."""

from pathlib import Path

import numpy as np

from raydomd.base.errors import InputError
from raydomd.base.files import plain_suffix, read_bytes
from raydomd.formats.archives import members
from raydomd.formats.array_tables import array_table
from raydomd.formats.format import TableFormat
from raydomd.formats.tables import Table

RECORD_BYTES = 3073


def read_cifar(path: Path) -> Table:
    """One batch, or all of those in a folder or a tar."""
    if path.is_file() and plain_suffix(path) == ".bin":
        batches = [(path.name, read_bytes(path))]
    else:
        batches = sorted((str(name), data) for name, data in members(path) if name.suffix == ".bin")
    for name, content in batches or [("any .bin file", b"")]:
        if not content or len(content) % RECORD_BYTES or max(content[::RECORD_BYTES]) > 9:
            raise InputError(
                f"{path} does not hold CIFAR-10 records of {RECORD_BYTES} bytes in {name}. "
                "Use the binary version; the Python version is a pickle, and is never read."
            )
    records = np.frombuffer(b"".join(content for _, content in batches), np.uint8)
    records = records.reshape(-1, RECORD_BYTES)
    return array_table(records[:, 1:], records[:, 0], path)


CIFAR = TableFormat(
    "cifar",
    lambda start: (start.first_media or start.suffix) == ".bin",
    lambda path, *_: read_cifar(path),
)
