"""Messages over a network that may be imperfect, in one round."""

import numpy as np
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array
from raydomd.base.randomness import normal, uniform
from raydomd.consensus.exchange import Communication
from raydomd.consensus.faults import Faults
from raydomd.consensus.links import Links
from raydomd.consensus.routes import Routes

MOST_STAMPS = 2**24 - 1  # whole numbers that float32 holds

InFlight = dict[str, Array]


class FaultyRound:
    """The links into one block, as they are in one round."""

    def __init__(self, routes: Routes, faults: Faults, seed: int, t: int) -> None:
        self.routes, self.faults, self.seed, self.t = routes, faults, seed, t
        self._mixes = 0
        links = routes.links
        # For each link: whether anything is sent on it, whether that gets through, whether anyone
        # is there to hear it, and whether all three hold.
        self.used = ~(
            faults.failures.hits(seed, t, links.pairs) | faults.sleep.hits(seed, t, links.senders)
        )
        self._clear = self.used & ~faults.bursts.hits(seed, t, links.keys)
        self._listened = ~faults.sleep.hits(seed, t, links.receivers)
        self.open = self._clear & self._listened

    def mix(
        self, arrays: list[Array], steps: int, compressed: bool, in_flight: InFlight, name: str
    ) -> Communication[tuple[int, int]]:
        """Overwrite the arrays of one message. Returns how many were sent, and how many lost.

        `in_flight` keeps what delayed messages need from earlier rounds, by the quantity's `name`.
        """
        from raydomd.consensus.faulty_steps import FaultySteps  # Numba is slow to import

        self._mixes += 1
        if not steps:
            return 0, 0
        # The first release's checkpoints name a quantity by its place in the round.
        if name not in in_flight and str(self._mixes) in in_flight:
            in_flight[name] = in_flight.pop(str(self._mixes))
        for part, values in enumerate(arrays):
            key = f"{name} [{part}]" if part else name
            before = self._past(in_flight, key, values.shape[1], np.nan, values.dtype)
            past = np.array(before.swapaxes(0, 1), order="C")
            # A learner that has sent nothing yet has always held what it holds now.
            if self.faults.delay and (is_new := np.isnan(before[:, 0, 0])).any():
                said = values if compressed else self.faults.compression.apply(values)
                past[:, is_new] = self.told(said, (self.t, self._mixes, 0), part)[is_new]
            mixing = FaultySteps(self, self._mixes, part, values, past, not compressed)
            arrived = yield from mixing.take(steps)
            if self.faults.delay:
                asleep = self.faults.sleep.hits(self.seed, self.t, self._learners)
                past[:, asleep] = before[asleep].swapaxes(0, 1)  # it sent nothing
                in_flight[key] = past.swapaxes(0, 1)
        sent = steps * int(np.count_nonzero(self.used))
        return sent, sent - arrived

    def exchange(
        self, links: Links, arrays: list[Array], send: Array, in_flight: InFlight, name: str
    ) -> Communication[tuple[list[Array], Array, Array, int]]:
        """Send arrays of [learners, 1 or places, width] once, where `send` says so.

        Returns what was heard of each, and whether it arrived, by learner and place; which of the
        block's links carried a message; and how many messages were lost.
        """
        faults, own, (count, slots) = self.faults, self.routes.links, send.shape
        self._mixes += 1
        moment = self.t, self._mixes
        said = np.hstack([faults.compression.apply(a.reshape(count * slots, -1)) for a in arrays])
        width = said.shape[1]
        # A message carries a stamp, 0 for none, from which its loss and its delay are drawn.
        packets = np.empty((count, slots, width + 1), said.dtype)
        packets[..., :-1] = self.told(said.reshape(count, -1), moment).reshape(count, slots, width)
        packets[..., -1] = send * np.ceil(MOST_STAMPS * uniform(self.seed, "stamp", *moment))
        known = yield from self.routes.hear(
            self._with_past(packets.reshape(count, -1), in_flight, name, 0)
        )
        known = known.reshape(-1, faults.delay + 1, slots, width + 1)
        slot = links.places_at_senders(own.keys) if slots > 1 else np.zeros_like(own.columns)
        stamps = known[own.columns, :, slot, -1].astype(np.int64)
        due, sent, lost = self._fates(links, stamps, in_flight, name)
        came = due.any(axis=1)
        # Of several that arrive together, the newest is heard.
        messages = known[own.columns[came], due.argmax(axis=1)[came], slot[came], :-1]
        if faults.noise:
            messages += faults.noise * normal(
                self.seed, "noise", *moment, own.keys[came, None], np.arange(width)
            )
        arrived, where = (
            np.zeros(links.neighbours.shape, bool),
            (own.rows[came], links.places[came]),
        )
        arrived[where], heard, first = True, [], 0
        for values in arrays:
            heard.append(np.zeros((*arrived.shape, values.shape[2]), values.dtype))
            heard[-1][where] = messages[:, first : (first := first + values.shape[2])]
        return heard, arrived, sent, lost

    def _fates(
        self, links: Links, stamps: Array, in_flight: InFlight, name: str
    ) -> tuple[Array, Array, int]:
        """Of stamps [links, age]: which arrive now, which links sent now, and how many are lost.

        A message meets its link as it was when it was sent, and its receiver when it arrives.
        """
        faults, own = self.faults, self.routes.links
        keys, clear = own.keys[:, None], self._clear[:, None]
        if faults.delay:
            by_place = np.zeros(links.neighbours.shape, bool)
            by_place[own.rows, links.places] = self._clear
            recent = self._with_past(by_place, in_flight, f"{name} links", True)
            clear = recent[own.rows, :, links.places]
        passes = (stamps > 0) & clear
        if faults.drop:
            passes &= uniform(self.seed, "drop", stamps, keys) >= faults.drop
        sent = (stamps[:, 0] > 0) & self.used
        lost = np.count_nonzero(sent & ~passes[:, 0])
        if faults.delay:
            delays = uniform(self.seed, "delay", stamps, keys) * (faults.delay + 1)
            passes &= delays.astype(int) == np.arange(faults.delay + 1)
        lost += np.count_nonzero(passes[~self._listened])
        return passes & self._listened[:, None], sent, int(lost)

    def told(self, said: Array, moment: tuple[int, ...], part: int = 0) -> Array:
        byzantine, layout = self.faults.byzantine, self.routes.layout
        if not byzantine.share:
            return said
        lying = byzantine.liars(self.seed, layout.bounds[-1])[layout.rows(layout.index)]
        keys = (*moment, part) if part else moment
        return byzantine.told(said, lying, self.seed, *keys, self._learners[:, None])

    @property
    def _learners(self) -> Array:
        own = self.routes.layout.learners
        return np.arange(own.start, own.stop)

    def _with_past(self, now: Array, in_flight: InFlight, name: str, blank: float) -> Array:
        """With delays, [learners, age, width]: this exchange's values, then the earlier ones."""
        if not self.faults.delay:
            return now
        past = self._past(in_flight, name, now.shape[1], blank, now.dtype)
        recent = np.concatenate([now[:, None], past], axis=1)
        in_flight[name] = recent[:, :-1]
        return recent

    def _past(
        self, in_flight: InFlight, name: str, width: int, blank: float, dtype: DTypeLike
    ) -> Array:
        if name in in_flight and in_flight[name].shape[2] == width:
            return in_flight[name]
        return np.full((len(self.routes.layout.learners), self.faults.delay, width), blank, dtype)
