"""One block's share of a topology: whom it tells, and how it weighs what it hears."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Communication, Layout, Send
from raydomd.network.topology import Topology


class Incoming(NamedTuple):
    """The links into a block, by receiver and then by sender."""

    starts: Array  # of each of its learners' links
    rows: Array  # the receivers, counted within the block
    columns: Array  # the senders, by their place among those heard
    weights: Array
    receivers: Array
    senders: Array
    keys: Array  # receiver × n + sender


class Routes:
    def __init__(self, topology: Topology, layout: Layout) -> None:
        self.layout = layout
        own, weights = layout.rows(layout.index), topology.weights
        incoming = weights[own]
        self.heard = np.union1d(incoming.indices, np.arange(own.start, own.stop))
        first = int(np.searchsorted(self.heard, own.start))
        self.own = slice(first, first + len(layout.learners))  # among those
        self.weights = scipy.sparse.csr_array(
            (incoming.data, np.searchsorted(self.heard, incoming.indices), incoming.indptr),
            shape=(len(layout.learners), len(self.heard)),
        )
        listeners, speakers = weights[:, own].nonzero()
        blocks = np.searchsorted(layout.bounds, listeners, side="right") - 1
        self.speakers = {
            int(block): np.unique(speakers[blocks == block])
            for block in np.unique(blocks)
            if block != layout.index
        }

    @cached_property
    def links(self) -> Incoming:
        entries, learners, n = self.weights.tocoo(), self.layout.learners, self.layout.bounds[-1]
        is_link = entries.col != entries.row + self.own.start
        rows, columns = entries.row[is_link].astype(np.int64), entries.col[is_link].astype(np.int64)
        to, source = rows + learners.start, self.heard[columns].astype(np.int64)
        starts = np.searchsorted(rows, np.arange(len(learners) + 1)).astype(np.uint32)
        to.flags.writeable = source.flags.writeable = False  # a user's fault is shown them
        return Incoming(starts, rows, columns, entries.data[is_link], to, source, to * n + source)

    def hear(self, values: Array) -> Communication[Array]:
        """Send `values` to the neighbours. Returns the value of each learner in `heard`."""
        if self.layout.blocks == 1:
            return values
        if len(values) == 1:  # all neighbours get the same payload
            inbox = yield Send(dict.fromkeys(self.speakers, values))
        else:
            inbox = yield Send({block: values[rows] for block, rows in self.speakers.items()})
        blocks = sorted([*inbox, me := self.layout.index])
        return np.concatenate([values if block == me else inbox[block] for block in blocks])
