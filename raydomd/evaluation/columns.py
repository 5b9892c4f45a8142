"""The columns of the metrics table. docs/metrics.md says what each means."""

import numpy as np
import pyarrow as pa

from raydomd.base.arrays import Array

SCHEMA = pa.schema(
    [
        ("label", pa.string()),
        ("seed", pa.int64()),
        ("round", pa.int64()),
        ("sigma2", pa.float64()),
        ("consensus_steps", pa.int64()),
        ("local_loss", pa.float64()),
        ("loss", pa.float64()),
        ("loss_stderr", pa.float64()),
        ("optimal_loss", pa.float64()),
        ("optimality_gap", pa.float64()),
        ("regret", pa.float64()),
        ("static_regret", pa.float64()),
        ("regret_bound", pa.float64()),
        ("path_length", pa.float64()),
        ("consensus_error", pa.float64()),
        ("accuracy", pa.float64()),
        ("local_accuracy", pa.float64()),
        ("test_loss", pa.float64()),
        ("test_accuracy", pa.float64()),
        ("messages", pa.int64()),
        ("lost_messages", pa.int64()),
        ("bytes", pa.int64()),
        ("seconds", pa.float64()),
        ("test_example_loss", pa.float64()),
        ("worst_regret", pa.float64()),
        ("simulated_seconds", pa.float64()),
        ("played_loss", pa.float64()),
        ("played_regret", pa.float64()),
    ]
)
_NAMES = set(SCHEMA.names)


def as_table(labels: list[str], columns: dict[str, Array], kept: Array) -> pa.Table:
    """Rows for the places of [rounds, algorithms] that are kept. Masked or left out is null.

    Further columns follow the usual ones, as numbers or, with a third axis, as lists of them.
    """
    arrays = [pa.array(labels).take(np.nonzero(kept)[1])]
    for field in list(SCHEMA)[1:]:
        if field.name not in columns:
            arrays.append(pa.nulls(len(arrays[0]), field.type))
            continue
        values = columns[field.name]
        mask = np.ma.getmask(values)
        nulls = np.broadcast_to(mask, kept.shape)[kept] if mask.any() else None
        arrays.append(pa.array(np.broadcast_to(values, kept.shape)[kept], field.type, nulls))
    table = pa.Table.from_arrays(arrays, schema=SCHEMA)
    for name in [name for name in columns if name not in _NAMES]:
        own = columns[name][kept].astype(float)
        column = pa.array(own.ravel(), from_pandas=own.ndim == 1)  # there NaN is null
        if own.ndim > 1:
            column = pa.ListArray.from_arrays(np.arange(len(own) + 1) * own.shape[1], column)
        table = table.append_column(name, column)
    return table
