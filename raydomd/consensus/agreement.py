"""Where K steps would leave less disagreement than rounding does, the mean is their result."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.border_kernels import summarise
from raydomd.consensus.exchange import Communication, Layout, Total
from raydomd.consensus.planner import ROUNDING
from raydomd.consensus.tile_kernels import HIGH, LOW, MEAN, count_terms

TRIED_ROWS = 16


def mix_if_agreed(layout: Layout, values: Array, left: float) -> Communication[bool]:
    """Whether that is so in every column. `left` is the share that the steps leave."""
    some = values[:TRIED_ROWS]  # which mostly show at little cost that it is not
    summarise(some, own := np.empty((3, values.shape[1])))
    if (yield Total(np.array([_agreed_mean(own, len(some), values, left) is None], int))):
        return False
    summarise(values, own)
    mean = _agreed_mean((yield Total(own, maxima=2)), layout.bounds[-1], values, left)
    if mean is not None:
        values[...] = mean
    return mean is not None


def _agreed_mean(totals: Array, count: int, like: Array, left: float) -> Array | None:
    summary = np.empty((5, like.shape[1]), like.dtype)
    summary[LOW], summary[HIGH] = low, high = -totals[1], totals[2]
    summary[MEAN] = np.clip(totals[0] / count, low, high)
    terms = count_terms(summary.ravel(), np.array([left]), False, ROUNDING[like.itemsize])
    return None if terms else summary[MEAN]
