"""Byzantine learners. They learn as the others do, and falsify all that they send."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Interval

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.randomness import generator
from raydomd.faults.fault import Fault
from raydomd.parts.tables import PartSettings


@dataclass(frozen=True, kw_only=True)
class Byzantine(Fault):
    byzantine: Annotated[float, Interval(ge=0, lt=1)] = 0.0
    """The share of the learners, chosen by the seed, that falsify all that they send."""
    attack: str | PartSettings = "flip"
    """What they send: `"flip"`, `"noise"`, `"alie"`, `"inner-product"`, or your own subclass of
    `raydomd.Attack`.
    """
    attack_size: Annotated[float, Ge(0)] | None = None
    """The attack's option `size`. Each attack has a default of its own."""

    def attackers(self) -> Array:
        """A mask of all the learners."""
        n = self.learner_count
        if (count := round(self.byzantine * n)) in (0, n):
            raise InputError(
                f"network.byzantine makes {count:,} of the {n:,} learners Byzantine. Choose a "
                "share that leaves some of each kind."
            )
        return generator(self.seed, "byzantine").permutation(n) < count
