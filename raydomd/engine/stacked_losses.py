"""The losses of rows that are those of several replicas, one after another."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self, cast

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import NotStackableError
from raydomd.base.row_draws import Seeds
from raydomd.problems.own_losses import OwnLosses
from raydomd.problems.sequence import LossSequence


class StackedLosses:
    def __init__(self, by_seed: list[LossSequence], stacks_seeds: bool) -> None:
        self.by_seed, first = by_seed, by_seed[0]
        # A problem's draws can be made for all seeds in one call.
        is_shared = isinstance(first, OwnLosses) and stacks_seeds and len(by_seed) > 1
        self._unseeded = cast(OwnLosses, first).without_seed() if is_shared else None

    def for_rounds(self, rounds: range, learners: range, usual_length: int) -> Self:
        """With their data fetched, unless that is left to each chunk of a large block."""
        ready = copy(self)
        if usual_length > 1 or not self.by_seed[0].in_chunks:
            distinct = {id(each): each for each in self.by_seed}
            fetched = {key: each.prefetched(rounds, learners) for key, each in distinct.items()}
            ready.by_seed = [fetched[id(each)] for each in self.by_seed]
        return ready

    def of(self, places: list[int], seeds: Seeds) -> LossSequence:
        """For members whose seeds stand at these places."""
        first = self.by_seed[places[0]]
        if self._unseeded and len({*places}) > 1:
            return self._unseeded.with_seeds(seeds)
        if len(places) == 1 or isinstance(first, OwnLosses):
            return first
        return cast(LossSequence, _InTurn([self.by_seed[each] for each in places]))


@dataclass
class _InTurn:
    """It asks each member about its own rows, and has their sizes."""

    members: list[LossSequence]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.members[0], name)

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

    def _runs(self) -> Iterator[tuple[LossSequence, slice]]:
        """Members that follow each other with the same losses."""
        first = 0
        for _, alike in groupby(map(id, self.members)):
            yield self.members[first], slice(first, first := first + len([*alike]))
