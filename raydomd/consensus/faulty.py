"""Messages over a network that may be imperfect, in one round."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import normal, uniform
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faults import Faults
from raydomd.consensus.links import Links
from raydomd.consensus.routes import Routes

MOST_STAMPS = 2**24 - 1  # whole numbers that float32 holds


class FaultyRound:
    """The links into one block, as they are in one round."""

    def __init__(self, routes: Routes, faults: Faults, seed: int, t: int) -> None:
        self.routes, self.faults, self.seed, self.t = routes, faults, seed, t
        self._mixes = 0
        links = routes.links
        # For each link: whether anything is sent on it, and whether that may arrive.
        self.used = ~(
            faults.failures.hits(seed, t, links.pairs) | faults.sleep.hits(seed, t, links.senders)
        )
        self.open = self.used & ~faults.sleep.hits(seed, t, links.receivers)
        self.open &= ~faults.bursts.hits(seed, t, links.keys)

    def mix(
        self, values: Array, steps: int, compressed: bool, in_flight: dict[str, Array], name: str
    ) -> Communication[tuple[int, int]]:
        """Overwrite `values`, and return how many messages were sent and how many lost.

        `in_flight` keeps what delayed messages need from earlier rounds, by the quantity's `name`.
        """
        from raydomd.consensus.faulty_steps import FaultySteps  # Numba is slow to import

        self._mixes += 1
        if not steps:
            return 0, 0
        faults, past = self.faults, self._past(in_flight, name, values.shape[1])
        if past is None:  # before there is one, it was all like now
            said = values if compressed or not faults.delay else faults.compression.apply(values)
            told = self.told(said, (self.t, self._mixes, 0)) if faults.delay else said
            past = told[:, None].repeat(faults.delay, axis=1)
        by_age = np.ascontiguousarray(past.swapaxes(0, 1))
        arrived = yield from FaultySteps(self, self._mixes, values, by_age, not compressed).take(
            steps
        )
        if faults.delay:
            in_flight[name] = by_age.swapaxes(0, 1)
        sent = steps * int(np.count_nonzero(self.used))
        return sent, sent - arrived

    def exchange(
        self, links: Links, values: Array, send: Array, in_flight: dict[str, Array], name: str
    ) -> Communication[tuple[Array, Array, Array, int]]:
        """Send [learners, 1 or places, width] once, where the mask [learners, the same] says so.

        Returns what was heard and whether it arrived, by learner and place; which of the block's
        links carried a message; and how many of those are lost.
        """
        faults, (count, slots, width) = self.faults, values.shape
        self._mixes += 1
        moment = self.t, self._mixes
        said = faults.compression.apply(values.reshape(-1, width))
        # A message carries a stamp, 0 for none. Its fate follows from that, whenever it arrives.
        packets = np.empty((count, slots, width + 1), values.dtype)
        packets[..., :-1] = self.told(said.reshape(count, -1), moment).reshape(values.shape)
        packets[..., -1] = send * np.ceil(MOST_STAMPS * uniform(self.seed, "stamp", *moment))
        if faults.delay and name not in in_flight:
            in_flight[name] = np.zeros((count, faults.delay, slots * (width + 1)), values.dtype)
        known = yield from self.routes.hear(
            self._with_past(packets.reshape(count, -1), in_flight, name)
        )
        known = known.reshape(-1, faults.delay + 1, slots, width + 1)
        own, columns = self.routes.links, self.routes.links.columns
        slot = links.places_at_senders(own.keys) if slots > 1 else np.zeros_like(columns)
        stamps, keys = known[columns, :, slot, -1].astype(np.int64), own.keys[:, None]
        passes = (stamps > 0) & self.open[:, None]
        if faults.drop:
            passes &= uniform(self.seed, "drop", stamps, keys) >= faults.drop
        sent = (stamps[:, 0] > 0) & self.used
        lost = int((sent & ~passes[:, 0]).sum())
        if faults.delay:
            delays = uniform(self.seed, "delay", stamps, keys) * (faults.delay + 1)
            passes &= delays.astype(int) == np.arange(faults.delay + 1)
        came = passes.any(axis=1)
        # Of several that arrive together, the newest is heard.
        messages = known[columns[came], passes.argmax(axis=1)[came], slot[came], :-1]
        if faults.noise:
            messages += faults.noise * normal(
                self.seed, "noise", *moment, keys[came], np.arange(width)
            )
        heard = np.zeros((*links.neighbours.shape, width), values.dtype)
        arrived, where = (
            np.zeros(heard.shape[:2], bool),
            (own.rows[came], links.places[came]),
        )
        heard[where], arrived[where] = messages, True
        return heard, arrived, sent, lost

    def told(self, said: Array, moment: tuple[int, ...]) -> Array:
        byzantine, layout = self.faults.byzantine, self.routes.layout
        if not byzantine.share:
            return said
        lying = byzantine.liars(self.seed, layout.bounds[-1])[layout.rows(layout.index)]
        return byzantine.told(said, lying, self.seed, *moment, np.array(layout.learners)[:, None])

    def _with_past(self, said: Array, in_flight: dict[str, Array], name: str) -> Array:
        """With delays, [learners, age, width]: this step's message, then the earlier ones."""
        if not self.faults.delay:
            return said
        past = self._past(in_flight, name, said.shape[1])
        past = np.repeat(said[:, None], self.faults.delay, axis=1) if past is None else past
        recent = np.concatenate([said[:, None], past], axis=1)
        in_flight[name] = recent[:, :-1]
        return recent

    def _past(self, in_flight: dict[str, Array], name: str, width: int) -> Array | None:
        # The first release's checkpoints name a quantity by its place in the round.
        if name not in in_flight and str(self._mixes) in in_flight:
            in_flight[name] = in_flight.pop(str(self._mixes))
        return in_flight[name] if name in in_flight and in_flight[name].shape[2] == width else None
