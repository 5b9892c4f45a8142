"""The metrics table: a row for each algorithm and round, and a column for each metric."""

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array
from raydomd.metrics.catalogue import USUAL
from raydomd.metrics.metric import Metric

SCHEMA = pa.schema(
    [("label", pa.string()), ("seed", pa.int64()), ("round", pa.int64())]
    + [(metric._column.name, pa.type_for_alias(metric._dtype)) for metric in USUAL]
)
_TYPES = dict(zip(SCHEMA.names, SCHEMA.types, strict=True))
_FURTHER = {"float64": pa.float64(), "list": pa.list_(pa.float64())}


def as_table(
    labels: list[str], metrics: list[Metric], columns: dict[str, Array], kept: Array
) -> pa.Table:
    """Rows for the places of [rounds, algorithms] that are kept. Masked or left out is null.

    Further columns follow the usual ones, as numbers or, with a third axis, as lists of them.
    """
    arrays = {"label": pa.array(labels).take(np.nonzero(kept)[1])}
    further = {each._column.name: _FURTHER.get(each._dtype) for each in metrics}
    for name in list(_TYPES | further)[1:]:
        kind, count = _TYPES.get(name) or further[name], len(arrays["label"])
        if (values := columns.get(name)) is None:
            arrays[name] = pa.nulls(count, kind)
        elif values.ndim == 3:
            rows, unscored = (
                np.asarray(values)[kept].astype(float),
                np.ma.getmaskarray(values[..., 0])[kept],
            )
            starts = np.arange(count + 1) * rows.shape[1]
            arrays[name] = pa.ListArray.from_arrays(starts, rows.ravel(), mask=pa.array(unscored))
        else:
            mask = np.ma.getmask(values)
            nulls = np.broadcast_to(mask, kept.shape)[kept] if mask.any() else None
            arrays[name] = pa.array(np.broadcast_to(values, kept.shape)[kept], kind, nulls)
    return pa.Table.from_arrays([*arrays.values()], names=[*arrays])
