"""Byzantine learners. They learn as the others do, and falsify all that they send."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Interval

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.randomness import generator, normal
from raydomd.faults.fault import Fault


@dataclass(frozen=True, kw_only=True)
class Byzantine(Fault):
    byzantine: Annotated[float, Interval(ge=0, lt=1)] = 0.0
    """The share of the learners, chosen by the seed, that falsify all that they send."""
    attack: Literal["flip", "noise"] = "flip"
    """With `"flip"`, Byzantine learners send −`attack_size` times the true value. With `"noise"`,
    they send Gaussian numbers of that size.
    """
    attack_size: Annotated[float, Ge(0)] = 10.0
    """The size of the attack."""

    def _liars(self) -> Array:
        n = self.learner_count
        if (count := round(self.byzantine * n)) in (0, n):
            raise InputError(
                f"network.byzantine makes {count:,} of the {n:,} learners Byzantine. Choose a "
                "share that leaves some of each kind."
            )
        return generator(self.seed, "byzantine").permutation(n) < count

    def _falsified(self, values: Array, *keys: int | Array) -> Array:
        if self.attack == "flip":
            return -self.attack_size * values
        noise = normal(self.seed, "attack", *keys, np.arange(values.shape[1]))
        return (self.attack_size * noise).astype(values.dtype)
