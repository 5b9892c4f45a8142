"""Setting test rows aside."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.data.rows import Rows
from raydomd.data.settings import DataSettings


def hold_out(
    count: int, settings: DataSettings, random: np.random.Generator
) -> tuple[Array, Array]:
    """The numbers of the training rows and the test rows. Where order matters, those are last."""
    if not settings.test_fraction:
        return np.arange(count), np.arange(0)
    order = random.permutation(count) if settings.shuffle else np.arange(count)
    kept = count - max(1, round(settings.test_fraction * count))
    return np.sort(order[:kept]), np.sort(order[kept:])


def aligned(other: Rows, rows: Rows, source: object, first: object) -> Rows:
    """Another file's rows, with their columns in the first file's order."""
    if rows.names and other.names and sorted(rows.names) == sorted(other.names):
        if rows.names == other.names:
            return other
        if len(set(rows.names)) == len(rows.names):
            return Rows(other.features[:, [*map(other.names.index, rows.names)]], other.labels)
    if rows.names and other.names:
        lacks, adds = (
            [name for name in one if name not in two][:5]
            for one, two in ((rows.names, other.names), (other.names, rows.names))
        )
        how = f"it lacks {lacks} and adds {adds}"
    elif other.features.shape[1] != rows.features.shape[1]:
        how = f"it has {other.features.shape[1]} against {rows.features.shape[1]}"
    else:
        return other
    raise InputError(
        f"{source} does not have the features of {first}: {how}. Give both the same columns."
    )
