"""How many times to mix in a round."""

import math
from typing import Literal, TypeAlias

from raydomd.base.errors import InputError

ConsensusSteps: TypeAlias = Literal["log"] | int


def count_steps(rule: ConsensusSteps, t: int, sigma2: float, chebyshev: bool = False) -> int:
    """A fixed K, or with "log" the least K that leaves at most 1/t² of any disagreement."""
    if rule != "log":
        if rule < 0:
            raise InputError(f'consensus_steps is {rule}. Set it to "log", or to 0 or more.')
        return rule
    if sigma2 >= 1:
        raise InputError(
            'consensus_steps = "log" has no value here: a mixing matrix has σ₂ = 1, because it is '
            "periodic, disconnected or not doubly stochastic. Set consensus_steps to a number. "
            "Graphs that connect only over time need that too. If W is periodic, use (I + W) / 2 "
            "in its place."
        )
    if t == 1:
        return 0
    if not sigma2:
        return 1
    plain = -2 * math.log(t) / math.log(sigma2)
    return max(
        1, math.ceil((math.acosh(t * t) / math.acosh(1 / sigma2) if chebyshev else plain) - 1e-9)
    )
