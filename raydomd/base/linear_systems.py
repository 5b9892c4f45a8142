"""Stacks of positive semi-definite systems, whatever the units of their unknowns."""

import numpy as np

from raydomd.base.arrays import Array

DAMPING = 1e-13  # of a unit diagonal, so that a flat direction does not make it singular


class PositiveSystem:
    """Symmetric matrices with something added to their diagonals, scaled to make those 1."""

    def __init__(self, matrices: Array, added: Array) -> None:
        """It takes `matrices` over."""
        diagonal = np.arange(matrices.shape[1])
        self.scales = np.maximum(matrices[:, diagonal, diagonal] + added, 1e-60)[..., None] ** -0.5
        matrices *= self.scales * self.scales.mT
        matrices[:, diagonal, diagonal] = 1 + DAMPING
        self.matrices = matrices

    def solve(self, sides: Array, some: Array | slice = slice(None)) -> Array:
        scales = self.scales[some]
        return np.asarray(scales * np.linalg.solve(self.matrices[some], scales * sides))
