"""`net.exchange`: one message to each neighbour."""

import numpy as np

from raydomd.algorithms.net import Exchange, Values
from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError
from raydomd.consensus.exchange import Communication
from raydomd.engine.requests.network import Network
from raydomd.engine.requests.rehearsal import Rehearsal


def serve(request: Exchange, network: Network, name: str) -> Communication[tuple[Values, Array]]:
    flats = [values.reshape(*request.send.shape, -1) for values in request.arrays]
    size = sum(network.compression.message_bytes(flat.shape[2], flat.itemsize) for flat in flats)
    links, is_timed = network.graphs.links, bool(network.environment.run.timing)
    if faulty := network.faulty:
        given = flats, request.send, request.compressed, f"exchange {name}"
        heard, arrived, used, lost = yield from faulty.exchange(links, *given)
        network.count(int(used.sum()), size, lost)
        ends = [faulty.links.ends(used)] if is_timed else []
    else:
        heard, arrived = yield from links.exchange(flats, request.send)
        own = network.layout.learners
        by_member = arrived.reshape(-1, len(own), arrived.shape[1])
        network.count(np.count_nonzero(by_member, axis=(1, 2)), size)
        senders = links.neighbours.reshape(by_member.shape)
        pairs = zip(senders, by_member, strict=True) if is_timed else ()
        ends = [(sender[came], own.start + came.nonzero()[0]) for sender, came in pairs]
    if is_timed:
        network.wait_for_messages(1, size * (yield from network.busiest(ends)))
    shaped = [
        flat.reshape(arrived.shape + values.shape[1 + request.per_link :])
        for flat, values in zip(heard, request.arrays, strict=True)
    ]
    return request.answer(shaped), arrived


def rehearse(request: Exchange, rehearsal: Rehearsal) -> tuple[Values, Array]:
    """It is priced as if all were sent."""
    if rehearsal.faults.channel.delay and not rehearsal.schedule.is_fixed:
        raise PairingError(
            "With network.delay, an algorithm that exchanges messages needs one fixed graph: a "
            "late message's link might be gone. Set network.pool = 1."
        )
    neighbours, use = rehearsal.net.neighbours, rehearsal.use
    by_link = [values if request.per_link else values[:, None] for values in request.arrays]
    heard = [np.broadcast_to(a, (*neighbours.shape, *a.shape[2:])).copy() for a in by_link]
    rehearsal.add_message([values[0, :1] for values in by_link], 1)
    use.heard_bytes = max(use.heard_bytes, sum(values.nbytes for values in heard))
    return request.answer(heard), neighbours >= 0
