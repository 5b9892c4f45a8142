"""Messages over a network that may be imperfect, one step at a time. A consensus step is

    xᵢ ← xᵢ + Σⱼ wᵢⱼ (what i hears from j − what i itself sends),   over the messages that arrive

A lost message's weight thus stays with the receiver, and learners that agree keep agreeing.
"""

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.randomness import normal, uniform
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faults import Faults
from raydomd.consensus.links import Links
from raydomd.consensus.routed import Routes

MOST_STAMPS = 2**24 - 1  # whole numbers that float32 holds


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
            heard = yield from self.routes.hear(
                self._with_past(self._told(said, moment), in_flight, name)
            )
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

    def exchange(
        self, links: Links, values: Array, send: Array, in_flight: dict[str, Array], name: str
    ) -> Communication[tuple[Array, Array, Array, int]]:
        """Send [learners, 1 or places, width] once, where the mask [learners, the same] says so.

        Returns what was heard and whether it arrived, by learner and place; which of `self.links`
        carried a message; and how many of those are lost.
        """
        faults, (count, slots, width) = self.faults, values.shape
        self._mixes += 1
        moment = self.t, self._mixes
        said = faults.compression.apply(values.reshape(-1, width))
        # A message carries a stamp, 0 for none. Its fate follows from that, whenever it arrives.
        packets = np.empty((count, slots, width + 1), values.dtype)
        packets[..., :-1] = self._told(said.reshape(count, -1), moment).reshape(values.shape)
        packets[..., -1] = send * np.ceil(MOST_STAMPS * uniform(self.seed, "stamp", *moment))
        if faults.delay and name not in in_flight:
            in_flight[name] = np.zeros((count, faults.delay, slots * (width + 1)), values.dtype)
        known = yield from self.routes.hear(
            self._with_past(packets.reshape(count, -1), in_flight, name)
        )
        known = known.reshape(-1, faults.delay + 1, slots, width + 1)
        slot = links.places_at_senders(self.links) if slots > 1 else np.zeros_like(self.columns)
        stamps, keys = known[self.columns, :, slot, -1].astype(np.int64), self.links[:, None]
        passes = (stamps > 0) & self.open[:, None]
        if faults.drop:
            passes &= uniform(self.seed, "drop", stamps, keys) >= faults.drop
        sent, lost = stamps[:, 0] > 0, int(((stamps[:, 0] > 0) & ~passes[:, 0]).sum())
        if faults.delay:
            delays = uniform(self.seed, "delay", stamps, keys) * (faults.delay + 1)
            passes &= delays.astype(int) == np.arange(faults.delay + 1)
        came = passes.any(axis=1)
        # Of several that arrive together, the newest is heard.
        messages = known[self.columns[came], passes.argmax(axis=1)[came], slot[came], :-1]
        if faults.noise:
            messages += faults.noise * normal(
                self.seed, "noise", *moment, keys[came], np.arange(width)
            )
        heard = np.zeros((*links.neighbours.shape, width), values.dtype)
        arrived, where = (
            np.zeros(heard.shape[:2], bool),
            (self.rows[came], links.places(self.links[came])),
        )
        heard[where], arrived[where] = messages, True
        return heard, arrived, sent, lost

    def _told(self, said: Array, moment: tuple[int, ...]) -> Array:
        byzantine, layout = self.faults.byzantine, self.routes.layout
        if not byzantine.share:
            return said
        lying = byzantine.liars(self.seed, layout.bounds[-1])[layout.rows(layout.index)]
        return byzantine.told(said, lying, self.seed, *moment, np.array(layout.learners)[:, None])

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
