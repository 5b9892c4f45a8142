"""Testing each learner on held-out rows like its own."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from raydomd.base.arrays import Array
from raydomd.problems.sequence import Scorable


class Group(NamedTuple):
    """Held-out rows of one kind, such as one site's or one class's."""

    rows: Scorable
    learners: Array  # those that are tested on them, ascending
    shares: Array  # how much of each one's figure they make up


@dataclass
class PersonalHeldOut:
    groups: list[Group]
    lacking: Array  # a mask of the learners that no group is like
    has_classes: bool

    @property
    def examples(self) -> int:
        return max(group.rows.examples for group in self.groups)

    def score(self, many: Array, learners: Array) -> tuple[Array, Array | None]:
        """Loss and accuracy of these learners' weights. Every round must have the same learners."""
        (losses, accuracies), scored = np.zeros((2, *many.shape[:2])), learners[0]
        for group in self.groups:
            places = np.searchsorted(group.learners, scored) % len(group.learners)
            if (tested := group.learners[places] == scored).any():
                own, hits = group.rows.score(many[:, tested])
                losses[:, tested] += group.shares[places[tested]] * own
                accuracies[:, tested] += group.shares[places[tested]] * (
                    0 if hits is None else hits
                )
        return losses, accuracies if self.has_classes else None


HeldOut: TypeAlias = Scorable | PersonalHeldOut
