"""Centralised online gradient and mirror descent."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar

from raydomd.algorithms.algorithm import Algorithm, Need, Round, State
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net, Request
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Centralised(Algorithm):
    """One learner that sees every loss: online gradient descent, or mirror descent.

        x ← argmin ⟨x', ∇f(x)⟩ + D(x', x) / η

    It begins at the mean of the first decisions, and is not told the losses of learners that are
    away or Byzantine. It follows Zinkevich (2003), and Mokhtari, Shahrampour, Jadbabaie and
    Ribeiro (2016) for a constant step. It is checked against tvopt's `gradient`.
    """

    centralised: ClassVar[bool] = True

    def needs(self) -> set[Need]:
        return set()

    def round(self, state: State, local: Local, net: Net) -> Round:
        x = state["x"]
        if local.starts_apart and local.t == 1:
            x = yield net.average(x)
        return {"x": (yield from self._descend(x, local, net))}

    def _descend(self, x: Array, local: Local, net: Net) -> Generator[Request, Any, Array]:
        g = yield net.average(local.gradient(x))
        return local.mirror_step(x, g, overwrite=True)
