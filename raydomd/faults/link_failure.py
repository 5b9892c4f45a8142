"""Failed links."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.faults.fault import Chance, Fault


@dataclass(frozen=True, kw_only=True)
class LinkFailure(Fault):
    link_failure: Chance = 0.0
    """The probability that a link is down for a round. Both ends know of it, so nothing is sent."""

    def connected(self, t: int, senders: Array, receivers: Array) -> Array:
        pairs = np.minimum(senders, receivers) * self.learner_count + np.maximum(senders, receivers)
        return ~self._in_spells("link", self.link_failure, 1, t, pairs)
