"""The links into one block, as the faults leave them in one round."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.routes import Routes
from raydomd.faults.compressor import Compression
from raydomd.faults.faults import Faults


@dataclass
class RoundLinks:
    """Of one algorithm. Both mixes and exchanges learn their messages' fates from here."""

    routes: Routes
    faults: Faults
    compression: Compression
    local: Any  # the algorithm's, for the round and its draws

    def __post_init__(self) -> None:
        self.seed, self.t = self.local.seed, self.local.t
        links, heard = self.routes.links, self.routes.heard.astype(np.int64)
        awake = _or_all(self.faults.awake(self.t, heard), heard)
        connected = self.faults.connected(self.t, links.senders, links.receivers)
        self.learners, self.asleep = heard[self.routes.own], ~awake[self.routes.own]
        # For each link: whether anything is sent on it, and whether anyone is there to hear it.
        self.used = awake[links.columns] & _or_all(connected, links.senders)
        self.listened = ~self.asleep[links.rows]
        self._clear: Array | None = None

    def clear(self, step: int) -> Array:
        """For each link, whether a message is sent and gets through, but for the channel."""
        if self._clear is None or self.faults.varies_by_step:
            links = self.routes.links
            arrives = self.faults.arrives(self.t, step, links.senders, links.receivers)
            self._clear = self.used if arrives is None else self.used & arrives
        return self._clear

    def compressed(self, values: Array) -> Array:
        return self.compression.apply(values, self.local)

    def foreseen(self, values: Array) -> Array:
        """The same without using up the draws, for a block that asks while the others do not."""
        return self.compression.apply(values, replace(self.local, _draws=dict(self.local._draws)))

    def told(self, said: Array, *moment: int, part: int = 0) -> Array:
        """What the block's learners send, some of whom may lie."""
        keys = (*moment, part) if part else moment
        return self.faults.told(said, self.learners, self.t, *keys)


def _or_all(mask: Array | None, like: Array) -> Array:
    return np.ones(len(like), bool) if mask is None else mask
