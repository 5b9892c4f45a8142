"""DOMD for a minimiser whose motion is known."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from raydomd.algorithms.algorithm import Need, Round, State
from raydomd.algorithms.domd import Domd
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net
from raydomd.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class DomdDynamics(Domd):
    """DOMD that then moves each decision as the minimiser is known to move.

        x ← P(A · DOMD step)

    A is `dynamics`: a [features, features] matrix, or "known" for the moving target's rotation. It
    follows Shahrampour and Jadbabaie, "Distributed Online Optimization in Dynamic Environments
    Using Mirror Descent". It is a variant: the projection P lets A lead out of the set. It was
    written from that paper's abstract, and is checked against a closed form.
    """

    dynamics: Literal["known"] | list[list[float]] = "known"
    """The matrix A, as a list of rows. `"known"` is the rotation of the moving target."""

    def needs(self) -> set[Need]:
        return {"doubly-stochastic", "euclidean"}

    def round(self, state: State, local: Local, net: Net) -> Round:
        x = (yield from super().round(state, local, net))["x"]
        matrix = local.losses.dynamics(local.t) if self.dynamics == "known" else self.dynamics
        features = x.shape[1]
        if matrix is None or [len(row) for row in matrix] != [features] * features:
            raise InputError(
                f"domd-dynamics needs dynamics = a {features} × {features} matrix, as a list of "
                'rows. Only the moving target has a "known" one.'
            )
        return {"x": local.project(np.asarray(matrix, x.dtype) @ x)}
