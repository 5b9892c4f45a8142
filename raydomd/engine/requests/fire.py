"""A round of asynchronous firings, which a block carries out a layer at a time."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raydomd.algorithms.algorithm import State, writable
from raydomd.algorithms.local import Local
from raydomd.algorithms.net import Fire
from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.consensus.exchange import Communication, Layout, Send
from raydomd.consensus.meetings import Layer, most_meetings
from raydomd.engine.requests.network import Network
from raydomd.engine.requests.rehearsal import Rehearsal


def serve(request: Fire, network: Network, name: str) -> Communication[State]:
    environment, timing = network.environment, network.environment.run.timing
    size = sum(values[:1].nbytes for values in request.arrays)
    timeline = environment.source.timeline(timing.step_seconds(size))
    meetings = environment.meetings(timeline)
    firing = FiringRound(request, network.local, network.layout, timeline.rates)
    for layer in meetings.layers:
        yield from firing.take(layer)
    if network.layout.index == 0:
        network.count(meetings.messages, size, meetings.lost_messages)
    seconds = 1.0 if firing.most_gradients <= 1 else math.nan
    if timing.bandwidth:
        busiest_bytes = size * most_meetings(environment.topology, timeline.rates)
        seconds *= max(1, busiest_bytes / timing.bandwidth)
    network.simulated_seconds, network.has_fired = network.simulated_seconds + seconds, True
    return firing.state


def rehearse(request: Fire, rehearsal: Rehearsal) -> State:
    """One firing, in which the learner meets itself."""
    rehearsal.use.fired_bytes = sum(values.nbytes for values in request.arrays)
    own = {name: values.copy() for name, values in request.state.items()}
    heard, label = {name: own[name].copy() for name in request.shared}, rehearsal.algorithm.label
    firing = replace(rehearsal.local, _numbers=np.zeros(1, int), _firings=np.ones(1, int))
    answer: Any = request.rule(dict(own), dict(heard), firing)
    rehearsal.use.solves |= math.isnan(firing._gradients)
    if not (isinstance(answer, tuple) and [*map(type, answer)] == [dict, dict]):
        raise InputError(
            f"The fire() of '{label}' must return two dictionaries: what changes of the learner "
            "that fires, and of its partner."
        )
    for changed, known, home in zip(answer, (own, heard), ("start()", "shared"), strict=True):
        for name, values in changed.items():
            if name not in known or np.shape(values) != known[name].shape:
                raise InputError(
                    f"The fire() of '{label}' returns '{name}' in the shape "
                    f"{list(np.shape(values))}. It can change only entries that {home} names, and "
                    "must keep their shapes."
                )
    return own


@dataclass
class FiringRound:
    request: Fire
    local: Local
    layout: Layout
    rates: Array

    def __post_init__(self) -> None:
        self.state = writable(self.request.state)
        self.most_gradients = 0.0  # of any one firing
        hosted, self._mean_rate = self.layout.learners, self.rates.mean()
        losses = self.local.losses.prefetched(range(self.local.t, self.local.t + 1), hosted)
        self.local = replace(self.local, losses=losses)

    def take(self, layer: Layer) -> Communication[None]:
        shared, me, first = self.request.shared, self.layout.index, self.layout.learners.start
        if self.layout.blocks == 1:
            replies = self._fire(layer, self._rows(layer.partners, shared))
            self._write(layer.partners, replies, layer.partners != layer.learners)
            return
        hosts, partners_hosts = (
            np.searchsorted(self.layout.bounds, each, side="right") - 1
            for each in (layer.learners, layer.partners)
        )
        is_own, crosses = hosts == me, (hosts != partners_hosts).any()
        # The rows here that other blocks' learners meet, and the places of those that ours do.
        met = {b: layer.partners[(hosts == b) & (partners_hosts == me)] - first for b in {*hosts}}
        places = {b: partners_hosts[is_own] == b for b in {*partners_hosts[is_own]}}
        told = {int(block): self._rows(rows, shared) for block, rows in met.items() if len(rows)}
        inbox = yield from self._swapped(told, crosses)
        own, heard = Layer(*(each[is_own] for each in layer)), State()
        for name in shared:
            heard[name] = np.empty_like(self.state[name], shape=self._shape(name, is_own.sum()))
            for block, where in places.items():
                heard[name][where] = inbox[block][name]
        replies = heard | (self._fire(own, dict(heard)) if is_own.any() else {})
        answers = {int(b): {name: replies[name][places[b]] for name in shared} for b in places}
        for block, answer in (yield from self._swapped(answers, crosses)).items():
            firing = layer.learners[(hosts == block) & (partners_hosts == me)] - first
            self._write(met[block], answer, met[block] != firing)

    def _fire(self, layer: Layer, heard: State) -> State:
        """Returns what changes of the partners."""
        rows, local = layer.learners - self.layout.learners.start, self.local
        firing = local._among(rows, layer.numbers)
        if self.request.corrects_rates:
            shares = (self._mean_rate / self.rates[layer.learners])[:, None, None]
            firing.step = (local.step * shares).astype(self.state["x"].dtype)
        changed, replies = self.request.rule(self._rows(rows, tuple(self.state)), heard, firing)
        self._write(rows, changed)
        self.most_gradients = np.maximum(self.most_gradients, firing._gradients)
        return replies

    def _rows(self, rows: Array, names: tuple[str, ...]) -> State:
        return {name: self.state[name].take(rows, axis=0) for name in names}

    def _shape(self, name: str, rows: int) -> tuple[int, ...]:
        return rows, *self.state[name].shape[1:]

    def _write(self, rows: Array, entries: State, counts: Array | None = None) -> None:
        kept = slice(None) if counts is None or counts.all() else counts
        for name, values in entries.items():
            whole, values = self.state[name], values[kept]
            _by_row(whole)[rows[kept]] = _by_row(np.ascontiguousarray(values, whole.dtype))

    def _swapped(self, told: dict[int, State], crosses: bool) -> Communication[dict[int, State]]:
        """What each block has told this one. The entries travel as one array."""
        me, shared = self.layout.index, self.request.shared
        found = {me: told.pop(me)} if me in told else {}
        if crosses:
            flat = {
                block: np.hstack([own[name].reshape(len(own[name]), -1) for name in shared])
                for block, own in told.items()
            }
            ends = np.cumsum([self.state[name][0].size for name in shared])[:-1]
            for block in (inbox := (yield Send(flat))):
                parts = zip(shared, np.split(inbox[block], ends, axis=1), strict=True)
                found[block] = {name: own.reshape(self._shape(name, -1)) for name, own in parts}
        return found


def _by_row(values: Array) -> Array:
    """Each row as one item, which NumPy copies much faster than its numbers."""
    size = values.itemsize * math.prod(values.shape[1:])
    return values.reshape(-1).view((np.void, size))
