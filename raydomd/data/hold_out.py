"""Setting test rows aside."""

import numpy as np

from raydomd.base.arrays import Array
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
