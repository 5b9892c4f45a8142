"""The links into one block, as the faults leave them in one round."""

from dataclasses import dataclass

import numpy as np

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication
from raydomd.consensus.routes import Routes
from raydomd.faults.attack import Forging, forged
from raydomd.faults.faults import Faults


@dataclass
class RoundLinks:
    """The mixes and exchanges of every algorithm learn their messages' fates from here."""

    routes: Routes
    faults: Faults
    seed: int
    t: int
    awake: Array | None  # of the whole network

    def __post_init__(self) -> None:
        links, heard = self.routes.links, self.routes.heard.astype(np.int64)
        awake = np.ones(len(heard), bool) if self.awake is None else self.awake[heard]
        connected = self.faults.connected(self.t, links.senders, links.receivers)
        self.learners, self.asleep = heard[self.routes.own], ~awake[self.routes.own]
        # For each link: whether anything is sent on it, and whether anyone is there to hear it.
        self.used = awake[links.columns] & (True if connected is None else connected)
        self.listened = ~self.asleep[links.rows]
        self._clear: Array | None = None

    def clear(self, step: int) -> Array:
        """For each link, whether a message is sent and gets through, but for the channel."""
        if self._clear is None or self.faults.varies_by_step:
            links = self.routes.links
            arrives = self.faults.arrives(self.t, step, links.senders, links.receivers)
            self._clear = self.used if arrives is None else self.used & arrives
        return self._clear

    def ends(self, used: Array) -> tuple[Array, Array]:
        """The senders and the receivers of the links in a mask."""
        return self.routes.links.senders[used], self.routes.links.receivers[used]

    def forged(self, said: Array, is_sent: Array, moment: tuple[int, ...]) -> Communication[Array]:
        """What the block's learners send of [learners, slots, width], where some are attackers.

        `is_sent` says which of the slots carry a message, if their learner is awake.
        """
        if not (attackers := self.faults.attackers):
            return said
        attacks, (_, slots, width) = attackers.mask[self.learners], said.shape
        mean = deviation = np.zeros(width)
        if attackers.attack.sees_honest:
            honest = said[is_sent & ~(attacks | self.asleep)[:, None]].astype(float)
            total = self.routes.layout.total
            sums = yield from total(np.append(honest.sum(axis=0), len(honest)))
            mean, count = sums[:-1] / max(sums[-1], 1), max(sums[-1], 1)
            deviation = np.sqrt((yield from total(np.square(honest - mean).sum(axis=0))) / count)
        sent = said.copy()
        if attacks.any():
            local = Forging(self.t, self.learners[attacks], self.seed, moment)
            values = said[attacks].reshape(-1, slots * width)
            mean, deviation = np.tile([mean, deviation], slots).astype(said.dtype)
            lies = forged(attackers.attack, values, mean, deviation, local)
            sent[attacks] = lies.reshape(-1, slots, width)
        return sent

    def forged_mix(self, said: Array, message: int, step: int, part: int) -> Communication[Array]:
        """Likewise of [learners, width], in one step of a mix."""
        moment = (message, step, part) if part else (message, step)
        return (yield from self.forged(said[:, None], np.ones((len(said), 1), bool), moment))[:, 0]
