"""The losses of rows that are those of several algorithms or runs, one after another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import NotStackableError

if TYPE_CHECKING:
    from raydomd.problems.own_losses import OwnLosses
    from raydomd.problems.sequence import LossSequence


@dataclass
class SideBySide:
    """It stands in for a `LossSequence` at the learners, and has the sizes of its members."""

    members: list["LossSequence"]
    seeds: tuple[int, ...] = ()
    unseeded: "OwnLosses | None" = None  # a problem that answers for any seeds in one call
    stored = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "members":  # as it is being unpickled
            raise AttributeError(name)
        return getattr(self.members[0], name)

    def as_losses(self) -> "LossSequence":
        return cast("LossSequence", self)

    def of_members(self, which: list[int]) -> "LossSequence":
        if len(which) > 1 and self.unseeded:
            return self.unseeded.with_seeds(tuple(self.seeds[each] for each in which))
        members = [self.members[each] for each in which]
        return members[0] if len(which) == 1 else SideBySide(members).as_losses()

    def restricted(self, learners: range) -> "SideBySide":
        return self  # several seeds are played in one block

    def prefetched(self, rounds: range, learners: range) -> "SideBySide":
        ready: list[LossSequence] = []
        for losses, some in self._runs():
            ready += [losses.prefetched(rounds, learners)] * (some.stop - some.start)
        return replace(self, members=ready)

    def dynamics(self, t: int) -> Array | None:
        if len([*self._runs()]) > 1:
            raise NotStackableError("the target's dynamics differ by seed")
        return self.members[0].dynamics(t)

    def gradient(self, t: int, learners: range, weights: Array, out: Array) -> None:
        for losses, some in self._runs():
            losses.gradient(t, learners, weights[some], out[some])

    def local_score(self, rounds: range, learners: range, weights: Array) -> tuple[Array, Array]:
        """The weights are of each member in the first round, then in the next."""
        by_round = weights.reshape(len(rounds), -1, *weights.shape[1:])
        scores = np.empty((2, *by_round.shape[:3]))
        alone = ((each, slice(place, place + 1)) for place, each in enumerate(self.members))
        for losses, some in self._runs() if len(rounds) == 1 else alone:
            own = np.ascontiguousarray(by_round[:, some]).reshape(-1, *weights.shape[1:])
            found = losses.local_score(rounds, learners, own)
            scores[:, :, some] = np.reshape(found, (2, len(rounds), -1, len(learners)))
        values, accuracies = scores.reshape(2, *weights.shape[:2])
        return values, accuracies

    def _runs(self) -> Iterator[tuple["LossSequence", slice]]:
        """Members that follow each other with the same losses."""
        first = 0
        for _, alike in groupby(map(id, self.members)):
            yield self.members[first], slice(first, first := first + len([*alike]))
