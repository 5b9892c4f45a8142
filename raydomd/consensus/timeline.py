"""When the learners fire. Round t holds the firings in (t − 1, t]."""

from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import hashed
from raydomd.network.clocks import Clocks


class Firings(NamedTuple):
    """In the order of their learners."""

    learners: Array
    numbers: Array  # of each among its learner's firings
    repeats: Array  # how often its learner has fired before it in this round
    times: Array

    def in_time(self) -> Array:
        """Their order by time, and then by learner."""
        order = np.argsort(self.times)
        return order if np.diff(self.times[order]).all() else np.argsort(self.times, kind="stable")


def firing_rates(clocks: Clocks, pause: float) -> Array:
    return np.asarray(clocks.rates / (1 + clocks.rates * pause))


class Timeline:
    def __init__(self, clocks: Clocks, pause: float) -> None:
        """A firing comes after a wait of the learner's clock, and the `pause` of its messages."""
        everyone = np.arange(clocks.learners)
        self.rates = firing_rates(clocks, pause)
        self._next = np.ones_like(everyone), clocks.waits(everyone, 1) + pause  # numbers, times
        self._clocks = (
            np.array(clocks.rates),
            pause,
            clocks.is_random,
            hashed(clocks.seed, "wait")[0],
        )
        self._done, self._room = 0, int(1.2 * self.rates.sum()) + 64

    def firings(self, t: int) -> Firings:
        """Rounds must come in order. A resumed run draws the earlier ones again."""
        from raydomd.consensus.meeting_kernels import fire_until  # Numba is slow to import

        if t > self._done + 1:
            fire_until(t - 1, *self._clocks, *self._next, 0)
        while True:
            after = self._next[0].copy(), self._next[1].copy()
            found, times, count = fire_until(t, *self._clocks, *after, self._room)
            if count <= self._room:
                self._done, self._next = t, after
                return Firings(*found[:, :count], times[:count])  # type: ignore[call-arg]
            self._room = 2 * count
