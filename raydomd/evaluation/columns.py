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
    ]
)


def as_table(labels: list[str], columns: dict[str, Array], kept: Array) -> pa.Table:
    """Rows for the places of [rounds, algorithms] that are kept. Masked or left out is null."""
    arrays = [pa.array(labels).take(np.nonzero(kept)[1])]
    for field in list(SCHEMA)[1:]:
        if field.name not in columns:
            arrays.append(pa.nulls(len(arrays[0]), field.type))
            continue
        values = columns[field.name]
        mask = np.ma.getmask(values)
        nulls = np.broadcast_to(mask, kept.shape)[kept] if mask.any() else None
        arrays.append(pa.array(np.broadcast_to(values, kept.shape)[kept], field.type, nulls))
    return pa.Table.from_arrays(arrays, schema=SCHEMA)
