"""Messages over a network that may be imperfect, in one round."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from raydomd.base.arrays import Array
from raydomd.base.randomness import normal, uniform
from raydomd.consensus.exchange import Communication
from raydomd.consensus.links import Links
from raydomd.consensus.round_links import RoundLinks
from raydomd.faults.compressor import Compression

MOST_STAMPS = 2**24 - 1  # whole numbers that float32 holds

InFlight = dict[str, Array]


class FaultyRound:
    """One algorithm's mixes and exchanges, as one block takes part in them."""

    def __init__(
        self, links: RoundLinks, in_flight: InFlight, compression: Compression, local: Any
    ) -> None:
        """`in_flight` keeps what late messages need from earlier rounds, by their quantity.

        `local` is the algorithm's, for the draws of its compressor.
        """
        self.links, self.in_flight, self.compression, self._local = (
            links,
            in_flight,
            compression,
            local,
        )
        self.routes, self.channel = links.routes, links.faults.channel
        self._messages = self._steps = 0  # so far

    def mix(
        self, arrays: list[Array], steps: int, compressed: bool, name: str
    ) -> Communication[tuple[int, int]]:
        """Overwrite the arrays of one message. Returns how many were sent, and how many lost."""
        from raydomd.consensus.faulty_steps import FaultySteps  # Numba is slow to import

        links, delay, first_step = self.links, self.channel.delay, self._steps
        self._messages, self._steps = self._messages + 1, first_step + steps
        if not steps:
            return 0, 0
        compression = Compression() if compressed else self.compression
        for part, values in enumerate(arrays):
            key = f"{name} [{part}]" if part else name
            before = self._past(key, values.shape[1], np.nan, values.dtype)
            past = np.array(before.swapaxes(0, 1), order="C")
            # A learner that has sent nothing yet has always held what it holds now.
            # Attackers need every block's messages, whether or not it has such a learner.
            if delay and ((is_new := np.isnan(before[:, 0, 0])).any() or links.faults.attackers):
                said = values if compressed else self._compressed_aside(values)
                past[:, is_new] = (yield from links.forged_mix(said, self._messages, 0, part))[
                    is_new
                ]
            mixing = FaultySteps(
                links, self._messages, part, values, past, compression, self._local
            )
            arrived = yield from mixing.take(first_step, steps)
            if delay:
                past[:, links.asleep] = before[links.asleep].swapaxes(0, 1)  # they sent nothing
                self.in_flight[key] = past.swapaxes(0, 1)
        sent = steps * int(np.count_nonzero(links.used))
        return sent, sent - arrived

    def exchange(
        self, places: Links, arrays: list[Array], send: Array, compressed: bool, name: str
    ) -> Communication[tuple[list[Array], Array, Array, int]]:
        """Send arrays of [learners, 1 or places, width] once, where `send` says so.

        Returns what was heard of each, and whether it arrived, by learner and place; which of the
        block's links carried a message; and how many messages were lost.
        """
        links, own, (count, slots) = self.links, self.routes.links, send.shape
        self._messages, self._steps = self._messages + 1, self._steps + 1
        moment = links.t, self._messages
        said = np.concatenate(arrays if compressed else [*map(self._compressed, arrays)], axis=2)
        width = said.shape[2]
        # A message carries a stamp, 0 for none, from which its loss and its delay are drawn.
        packets = np.empty((count, slots, width + 1), said.dtype)
        is_sent = send & (places.neighbours >= 0) if slots > 1 else send
        packets[..., :-1] = yield from links.forged(said, is_sent, (self._messages,))
        packets[..., -1] = send * np.ceil(MOST_STAMPS * uniform(links.seed, "stamp", *moment))
        known = yield from self.routes.hear(self._with_past(packets.reshape(count, -1), name, 0))
        known = known.reshape(-1, self.channel.delay + 1, slots, width + 1)
        slot = places.places_at_senders(own.keys) if slots > 1 else np.zeros_like(own.columns)
        due, sent, lost = self._fates(
            places, known[own.columns, :, slot, -1].astype(np.uint64), name
        )
        came = due.any(axis=1)
        # Of several that arrive together, the newest is heard.
        messages = known[own.columns[came], due.argmax(axis=1)[came], slot[came], :-1]
        if self.channel.noise:
            draws = normal(links.seed, "noise", *moment, own.keys[came, None], np.arange(width))
            messages += self.channel.noise * draws
        arrived = np.zeros(places.neighbours.shape, bool)
        where = own.rows[came], places.places[came]
        arrived[where], heard, first = True, [], 0
        for values in arrays:
            heard.append(np.zeros((*arrived.shape, values.shape[2]), values.dtype))
            heard[-1][where] = messages[:, first : (first := first + values.shape[2])]
        return heard, arrived, sent, lost

    def _compressed(self, values: Array) -> Array:
        """Of [learners, slots, width]. A compressor that may draw gets one row a learner."""
        compress = partial(self.compression.apply, local=self._local)
        if self.compression.levels(values.shape[2]):
            return compress(values.reshape(-1, values.shape[2])).reshape(values.shape)
        return np.stack([*map(compress, values.swapaxes(0, 1))], axis=1)

    def _compressed_aside(self, values: Array) -> Array:
        """Without using up the draws, for a block that asks while the others do not."""
        return self.compression.apply(values, replace(self._local, _draws=dict(self._local._draws)))

    def _fates(self, places: Links, stamps: Array, name: str) -> tuple[Array, Array, int]:
        """Of stamps [links, age]: which arrive now, which links sent now, and how many are lost.

        A message meets its link as it was when it was sent, and its receiver when it arrives.
        """
        links, own, channel = self.links, self.routes.links, self.channel
        clear = links.clear(self._steps - 1)[:, None]
        if channel.delay:
            by_place = np.zeros(places.neighbours.shape, bool)
            by_place[own.rows, places.places] = clear[:, 0]
            clear = self._with_past(by_place, f"{name} links", True)[own.rows, :, places.places]
        survives, is_due = np.ones((2, *stamps.shape), bool)
        if channel.drop or channel.delay:
            from raydomd.faults.draws import draw_stamped, seeded_hashes  # Numba is slow to import

            keys, stamps = own.keys.view(np.uint64), np.ascontiguousarray(stamps)
            draw_stamped(seeded_hashes(links.seed), stamps, keys, channel.drop, survives, is_due)
        passes, sent = (stamps > 0) & clear & survives, (stamps[:, 0] > 0) & links.used
        comes = passes & is_due
        lost = np.count_nonzero(sent & ~passes[:, 0]) + np.count_nonzero(comes[~links.listened])
        return comes & links.listened[:, None], sent, int(lost)

    def _with_past(self, now: Array, name: str, blank: float) -> Array:
        """With delays, [learners, age, width]: this exchange's values, then the earlier ones."""
        if not self.channel.delay:
            return now
        past = self._past(name, now.shape[1], blank, now.dtype)
        recent = np.concatenate([now[:, None], past], axis=1)
        self.in_flight[name] = recent[:, :-1]
        return recent

    def _past(self, name: str, width: int, blank: float, dtype: DTypeLike) -> Array:
        # A checkpoint may know a quantity only by its message's place in the round.
        past = self.in_flight.get(name, self.in_flight.pop(str(self._messages), None))
        if past is not None and past.shape[2] == width:
            return past
        return np.full((len(self.links.learners), self.channel.delay, width), blank, dtype)
