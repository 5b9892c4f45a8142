"""What may stand between a learner's loss and its algorithm, and change every gradient."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from raydomd.base.arrays import Array

if TYPE_CHECKING:
    from raydomd.algorithms.local import Local

# The state's entries whose names begin so belong to the filters, and the rule never sees them.
REMEMBERED = "feedback: "


class GradientFilter(ABC):
    key: ClassVar[str]  # the option that asks for it
    hides_constraints: ClassVar[bool]  # whether the rule may not see those either

    def start(self, learners: int) -> dict[str, Array]:
        """Its first entries of the state."""
        return {}

    @abstractmethod
    def apply(self, gradients: Array, local: "Local", feedback: "Feedback") -> Array:
        """What the algorithm gets in their place. It may overwrite them."""


@dataclass
class Feedback:
    """One algorithm's filters in one round."""

    filters: tuple[GradientFilter, ...]
    memory: dict[str, Array]  # with a row for each learner
    neighbours: Callable[[], Array]
    calls: Counter[str] = field(default_factory=Counter)

    def filtered(self, gradients: Array, local: "Local") -> Array:
        for each in self.filters:
            self.calls[each.key] += 1
            gradients = each.apply(gradients, local, self)
        return gradients
