"""Where K steps would leave less disagreement than rounding does, the mean is their result."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.border_kernels import summarise
from raydomd.consensus.exchange import Communication, Layout, Total
from raydomd.consensus.planner import ROUNDING
from raydomd.consensus.tile_kernels import HIGH, LOW, MEAN, count_terms


def mix_if_agreed(layout: Layout, values: Array, left: float) -> Communication[bool]:
    """Whether that is so in every column. `left` is the share that the steps leave."""
    summarise(values, own := np.empty((3, values.shape[1])))
    total, negated_low, high = yield Total(own, maxima=2)
    summary = np.empty((5, values.shape[1]), values.dtype)
    summary[LOW], summary[HIGH] = -negated_low, high
    summary[MEAN] = np.clip(total / layout.bounds[-1], -negated_low, high)
    if count_terms(summary.ravel(), np.array([left]), False, ROUNDING[values.itemsize]):
        return False
    values[...] = summary[MEAN]
    return True
