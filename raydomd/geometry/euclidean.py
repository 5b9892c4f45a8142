"""The Euclidean mirror map: a gradient step, then a projection."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.geometry.geometry import Geometry, as_rows
from raydomd.geometry.sets import Ball


class Euclidean(Geometry):
    def step(self, y: Array, gradient: Array, step: float, out: Array) -> None:
        np.subtract(y, step * gradient, out=out)
        projected = self.feasible.project(out)
        if projected is not out:
            out[...] = projected

    def _compiled_steps(self, y: Array, gradient: Array, step: float, out: Array) -> int:
        if not (isinstance(self.feasible, Ball) and (rows := as_rows(y, gradient, out))):
            return 0
        from raydomd.geometry.step_kernels import ball_steps

        numbers = map(y.dtype.type, (step, min(self.feasible.radius, float(np.finfo(y.dtype).max))))
        return ball_steps(*rows[:2], *numbers, np.empty(y.shape[2], y.dtype), rows[2])
