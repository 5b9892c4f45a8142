"""The rows that a rule is called for while some learners are away, and what it may change."""

import numpy as np

from raydomd.algorithms.algorithm import State, writable
from raydomd.algorithms.feedback import REMEMBERED
from raydomd.base.arrays import Array


class Participants:
    def __init__(self, count: int, away: Array, calls_all: bool, is_server: bool) -> None:
        """Of a block's rows. Those of a server's rule are copies of its state, and never rest."""
        is_awake = np.ones(count, bool)
        is_awake[away] = False
        self.awake, self._count, self._is_server = np.flatnonzero(is_awake), count, is_server
        # A block must make its requests with the others, so it calls the rule for at least one row.
        self.called = np.arange(count) if calls_all else self.awake
        self.called = self.called if len(self.called) else np.zeros(1, int)
        # Each row's place among those called. An absent one borrows values that it never sends.
        self.places = np.zeros(count, int)
        self.places[self.called] = np.arange(len(self.called))

    def taken(self, state: State) -> State:
        return {name: values[self.called] for name, values in state.items()}

    def merged(self, before: State, after: State) -> State:
        """The state of all rows, from that of the rows that were called. It overwrites `before`."""
        state = writable({name: before[name] for name in after if name in before})
        for name, values in after.items():
            if self._is_server and not name.startswith(REMEMBERED):
                state[name] = values
                continue
            if name not in state:
                state[name] = np.zeros((self._count, *values.shape[1:]), values.dtype)
            state[name] = state[name].astype(values.dtype, copy=False)
            is_all = len(self.awake) == len(self.called)
            state[name][self.awake] = values if is_all else values[self.places[self.awake]]
        return {name: state[name] for name in after}
