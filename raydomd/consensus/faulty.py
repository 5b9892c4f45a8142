"""Consensus over an imperfect network, one step at a time.

    xᵢ ← xᵢ + Σⱼ wᵢⱼ (what i hears from j − what i itself sends),   over the messages that arrive

A lost message's weight thus stays with the receiver, and learners that agree keep agreeing.
"""

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.randomness import normal, uniform
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faults import Faults
from raydomd.consensus.routed import Routes


class FaultyRound:
    """The links into one block, as they are in one round."""

    def __init__(self, routes: Routes, faults: Faults, seed: int, t: int) -> None:
        self.routes, self.faults, self.seed, self.t = routes, faults, seed, t
        self._mixes = 0
        entries, n = routes.weights.tocoo(), routes.layout.bounds[-1]
        to = entries.row.astype(np.int64) + routes.layout.learners.start
        source = routes.heard[entries.col].astype(np.int64)
        pair = np.minimum(to, source) * n + np.maximum(to, source)
        used = (to != source) & ~faults.failures.hits(seed, t, pair)
        used &= ~faults.sleep.hits(seed, t, source)
        self.links = (to * n + source)[used]
        self.rows, self.columns = entries.row[used], entries.col[used].astype(np.int64)
        self.weights = entries.data[used]
        self.starts = np.searchsorted(self.rows, np.arange(len(routes.layout.learners) + 1))
        self.open = ~faults.sleep.hits(seed, t, to[used]) & ~faults.bursts.hits(seed, t, self.links)

    def mix(
        self, values: Array, steps: int, compressed: bool, in_flight: dict[str, Array], name: str
    ) -> Communication[tuple[int, int]]:
        """Overwrite `values`, and return how many messages were sent and how many lost.

        `in_flight` keeps what delayed messages need from earlier rounds, by the quantity's `name`.
        """
        faults, (count, width) = self.faults, values.shape
        self._mixes += 1
        lost = 0
        for step in range(steps):
            moment = self.t, self._mixes, step
            said = values if compressed else faults.compression.apply(values)
            heard = yield from self.routes.hear(self._with_past(said, in_flight, name))
            arrives, columns = self.open, self.columns
            if faults.drop:
                arrives = arrives & (uniform(self.seed, "drop", *moment, self.links) >= faults.drop)
            if faults.delay:
                ages = uniform(self.seed, "delay", *moment, self.links) * (faults.delay + 1)
                columns = columns * (faults.delay + 1) + ages.astype(np.int64)
            weights, heard = (self.weights * arrives).astype(values.dtype), heard.reshape(-1, width)
            matrix = scipy.sparse.csr_array((weights, columns, self.starts), (count, len(heard)))
            values += matrix @ heard - np.bincount(self.rows, weights, count)[:, None] * said
            if faults.noise:
                # The noises of the messages that arrive add up to one normal draw.
                size = faults.noise * np.sqrt(np.bincount(self.rows, weights**2, count))
                learners = np.array(self.routes.layout.learners)[:, None]
                values += size[:, None] * normal(
                    self.seed, "noise", *moment, learners, np.arange(width)
                )
            lost += len(arrives) - int(arrives.sum())
        return steps * len(self.links), lost

    def _with_past(self, said: Array, in_flight: dict[str, Array], name: str) -> Array:
        """With delays, [learners, age, width]: this step's message, then the earlier ones."""
        if not self.faults.delay:
            return said
        # The first release's checkpoints name a quantity by its place in the round.
        if name not in in_flight and str(self._mixes) in in_flight:
            in_flight[name] = in_flight.pop(str(self._mixes))
        if name not in in_flight or in_flight[name].shape[2] != said.shape[1]:
            in_flight[name] = np.repeat(said[:, None], self.faults.delay, axis=1)
        recent = np.concatenate([said[:, None], in_flight[name]], axis=1)
        in_flight[name] = recent[:, :-1]
        return recent
