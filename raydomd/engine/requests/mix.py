"""`net.mix`: consensus steps."""

import numpy as np

from raydomd.algorithms.net import BySeed, Mix, Values
from raydomd.base.arrays import Array
from raydomd.base.errors import PairingError
from raydomd.consensus.exchange import Communication
from raydomd.engine.requests.network import Network
from raydomd.engine.requests.rehearsal import Rehearsal


def serve(request: Mix, network: Network, name: str) -> Communication[Values]:
    arrays: list[Array] = []
    flats, size, graphs = [], 0, network.graphs
    for values in request.arrays:
        reuses = request.overwrite and not any(np.may_share_memory(values, a) for a in arrays)
        arrays.append(np.array(values, order="C", copy=None if reuses else True))
        flats.append(flat := arrays[-1].reshape(len(values), -1))
        size += network.compression.message_bytes(flat.shape[1], flat.itemsize)
    steps = request.steps.values if isinstance(request.steps, BySeed) else request.steps
    if faulty := network.faulty:
        assert not isinstance(steps, list)
        sent, lost = yield from faulty.mix(flats, steps, request.compressed, name)
        network.count(sent, size, lost)
        if network.environment.run.timing:
            ends = [faulty.links.ends(faulty.links.used)]
            network.wait_for_messages(steps, size * (yield from network.busiest(ends)))
        return request.answer(arrays)
    for flat in flats:
        yield from graphs.mix(flat, steps)
    counts = np.array(steps, float) if isinstance(steps, list) else steps
    if network.layout.index == 0:
        network.count(graphs.link_counts * counts, size)
    if network.environment.run.timing:
        network.wait_for_messages(counts, size * graphs.busiest)
    return request.answer(arrays)


def rehearse(request: Mix, rehearsal: Rehearsal) -> Values:
    is_imperfect = rehearsal.faults or rehearsal.algorithm.compression
    if is_imperfect and any(each.sums == "columns" for each in rehearsal.schedule.pool):
        raise PairingError(
            "Mixing on an imperfect network needs doubly stochastic weights: where only the "
            "columns sum to 1, a lost message loses mass that nothing restores. Set "
            'network.weights = "sinkhorn", or use robust-push-sum.'
        )
    assert not isinstance(request.steps, BySeed)
    rehearsal.add_message(request.arrays, request.steps)
    rehearsal.use.copies |= not request.overwrite
    return request.answer([values.copy() for values in request.arrays])
