"""A fresh sample of the learners in each round."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Interval

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.faults.fault import Fault


@dataclass(frozen=True, kw_only=True)
class Participants(Fault):
    participants: Annotated[int, Ge(1)] | Annotated[float, Interval(gt=0, le=1)] | None = None
    """The number of learners that take part in a round, such as 20, or their share, such as 0.1.
    They are drawn afresh in each round, and the others are away.
    """

    def awake(self, t: int, learners: Array) -> Array:
        n, given = self.learner_count, self.participants or 1.0
        count = given if isinstance(given, int) else round(given * n)
        if not 1 <= count <= n:
            raise InputError(
                f"network.participants is {given:,}, which makes {count:,} of the {n:,} learners. "
                f"Give a number from 1 to {n:,}, or a share that leaves at least one."
            )
        draws = self.uniform("participants", t, np.arange(n))
        return np.asarray(draws[learners] <= np.partition(draws, count - 1)[count - 1])
