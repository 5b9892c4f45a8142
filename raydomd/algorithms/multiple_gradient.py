"""Several centralised steps on each round's loss."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Annotated, Any

from annotated_types import Ge

from raydomd.algorithms.centralised import Centralised
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Net, Request
from raydomd.base.arrays import Array


@dataclass(frozen=True, kw_only=True)
class MultipleGradient(Centralised):
    """The centralised step, taken `gradient_steps` times on each round's loss.

        z ← argmin ⟨z', ∇f(z)⟩ + D(z', z) / η,   repeated from z = x

    It follows Zhang, Yang, Yi, Jin and Zhou, "Improved Dynamic Regret for Non-degenerate Functions"
    (2017). It is a variant: the number of steps is an option, and any mirror map will do. It is
    checked against tvopt's `gradient`, not against that paper's text.
    """

    gradient_steps: Annotated[int, Ge(1)] = 5
    """The number of steps in a round."""

    def _descend(self, x: Array, local: Local, net: Net) -> Generator[Request, Any, Array]:
        for _ in range(self.gradient_steps):
            x = yield from super()._descend(x, local, net)
        return x
