"""`net.average`: the mean of those who take part, through a server."""

import numpy as np

from raydomd.algorithms.net import Average, Values
from raydomd.consensus.exchange import Communication
from raydomd.consensus.mean import column_sums
from raydomd.engine.requests.network import Network
from raydomd.engine.requests.rehearsal import Rehearsal, Requests


def serve(request: Average, network: Network, name: str) -> Communication[Values]:
    environment, layout, answers = network.environment, network.layout, []
    heard, count = environment.participants, len(layout.learners)  # a member has so many rows
    if (honest := environment.run.honest) is not None:  # the metrics are of these alone
        heard = np.intersect1d(heard, honest)
    for values in request.arrays:
        stack = values.reshape(-1, count, *values.shape[1:])
        if len(heard) < layout.bounds[-1]:
            stack = stack[:, np.isin(layout.learners, heard)]
        means = (yield from layout.total(column_sums(stack))) / max(len(heard), 1)
        answers.append(np.repeat(means.astype(values.dtype), count, axis=0))
    size = sum(values[:1].nbytes for values in request.arrays)
    network.count(2 * (count - len(environment.away)), size)
    if environment.run.timing:  # the server hears them all, and answers
        network.wait_for_messages(2, len(environment.participants) * size)
    return request.answer(answers)


def rehearse(request: Average, rehearsal: Rehearsal) -> Values:
    size = sum(values.nbytes for values in request.arrays)
    rehearsal.counts += Requests(averages=1, averaged_bytes=size)
    return request.answer([values.copy() for values in request.arrays])
