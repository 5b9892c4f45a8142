"""The metrics table: a row for each algorithm and round, and a column for each metric."""

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.metrics.catalogue import USUAL

SCHEMA = pa.schema(
    [("label", pa.string()), ("seed", pa.int64()), ("round", pa.int64())]
    + [(metric._column.name, pa.type_for_alias(metric._dtype)) for metric in USUAL]
)
_TYPES = dict(zip(SCHEMA.names, SCHEMA.types, strict=True))


def as_table(labels: list[str], columns: dict[str, Array], kept: Array) -> pa.Table:
    """Rows for the places of [rounds, algorithms] that are kept. Masked or left out is null.

    Further columns follow the usual ones, as numbers or, with a third axis, as lists of them.
    """
    arrays = {"label": pa.array(labels).take(np.nonzero(kept)[1])}
    for name in list(_TYPES | columns)[1:]:
        kind = _TYPES.get(name, pa.float64())
        if (values := columns.get(name)) is None:
            arrays[name] = pa.nulls(len(arrays["label"]), kind)
        elif values.ndim == 3:
            starts = np.arange(len(arrays["label"]) + 1) * values.shape[2]
            arrays[name] = pa.ListArray.from_arrays(starts, values[kept].astype(float).ravel())
        else:
            mask = np.ma.getmask(values)
            nulls = np.broadcast_to(mask, kept.shape)[kept] if mask.any() else None
            arrays[name] = pa.array(np.broadcast_to(values, kept.shape)[kept], kind, nulls)
    return pa.Table.from_arrays([*arrays.values()], names=[*arrays])
