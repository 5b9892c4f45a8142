"""Each learner's two small matrix products, compiled. BLAS would copy both operands for every one.

Outputs must fill a tile. The last tile of a row overlaps the one before, and writes the same there.
"""

from typing import Any

import numpy as np

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.compiled import inlined, kernel
from raydomd.base.vectors import add_scaled, load, prefetch, store, zeros_like


@inlined
def _three_sums(
    factors: Array,
    firsts: tuple[int, int, int],
    stride: int,
    rows: Array,
    start: int,
    width: int,
    count: int,
    ahead: int,
) -> tuple[Any, Any, Any]:
    """Σₖ factors[first + k · stride] · rows[start + k · width], a tile wide, for three firsts."""
    one = two = three = zeros_like(rows)
    for k in range(count):
        if ahead:
            prefetch(rows, start + ahead + k * width, zeros_like(rows))
        own = load(rows, start + k * width)
        one = add_scaled(one, factors[np.uint64(firsts[0] + k * stride)], own)
        two = add_scaled(two, factors[np.uint64(firsts[1] + k * stride)], own)
        three = add_scaled(three, factors[np.uint64(firsts[2] + k * stride)], own)
    return one, two, three


@kernel
def write_scores(rows: Array, weights: Array, scores: Array) -> None:
    """rows @ weights, for each learner."""
    lanes, (count, batch, features), outputs = (
        TILE_BYTES // scores.itemsize,
        rows.shape,
        scores.shape[2],
    )
    flat, out = weights.reshape(-1), scores.reshape(-1)
    for learner in range(count):
        own, first = rows[learner].reshape(-1), learner * features * outputs
        for tile in range(0, outputs, lanes):
            column = min(tile, outputs - lanes)
            ahead = lanes if tile + lanes < outputs else features * outputs - column
            for a in range(0, batch, 3):
                b, c = min(a + 1, batch - 1), min(a + 2, batch - 1)
                firsts = a * features, b * features, c * features
                sums = _three_sums(
                    own, firsts, 1, flat, first + column, outputs, features, ahead * (a == 0)
                )
                place = learner * batch * outputs + column
                store(out, place + a * outputs, sums[0])
                store(out, place + b * outputs, sums[1])
                store(out, place + c * outputs, sums[2])


@kernel
def write_gradients(
    rows: Array, slopes: Array, l2: float, weights: Array, gradients: Array
) -> None:
    """rowsᵀ @ slopes + l2 · weights, for each learner."""
    lanes, (count, batch, features), outputs = (
        TILE_BYTES // slopes.itemsize,
        rows.shape,
        slopes.shape[2],
    )
    flat, added, out = slopes.reshape(-1), weights.reshape(-1), gradients.reshape(-1)
    for learner in range(count):
        own, first = rows[learner].reshape(-1), learner * batch * outputs
        for a in range(0, features, 3):
            b, c = min(a + 1, features - 1), min(a + 2, features - 1)
            for tile in range(0, outputs, lanes):
                column = min(tile, outputs - lanes)
                one, two, three = _three_sums(
                    own, (a, b, c), features, flat, first + column, outputs, batch, 0
                )
                place = learner * features * outputs + column
                if l2:
                    one = add_scaled(one, l2, load(added, place + a * outputs))
                    two = add_scaled(two, l2, load(added, place + b * outputs))
                    three = add_scaled(three, l2, load(added, place + c * outputs))
                store(out, place + a * outputs, one)
                store(out, place + b * outputs, two)
                store(out, place + c * outputs, three)
