"""Where a learner actor's time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, get_args

from raydomd.base.arrays import Array

Activity = Literal["computing", "transfer", "waiting"]


class Stopwatch:
    """Whatever the actor is not known to do counts as waiting."""

    def __init__(self) -> None:
        self._seconds = dict.fromkeys(get_args(Activity), 0.0)
        self._activity: Activity = "waiting"
        self._since = time.perf_counter()

    @contextmanager
    def timing(self, activity: Activity) -> Iterator[None]:
        before = self._switch(activity)
        try:
            yield
        finally:
            self._switch(before)

    def shared_out(self, weights: list[Array]) -> list[dict[str, Array]]:
        """The seconds since the last call, each spread in proportion to the weights."""
        self._switch(self._activity)
        seconds, self._seconds = self._seconds, dict.fromkeys(self._seconds, 0.0)
        whole = sum(each.sum() for each in weights)
        return [
            {f"{name}_seconds": seconds[name] / whole * own for name in seconds} for own in weights
        ]

    def _switch(self, activity: Activity) -> Activity:
        before, now = self._activity, time.perf_counter()
        self._seconds[before] += now - self._since
        self._activity, self._since = activity, now
        return before
