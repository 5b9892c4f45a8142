"""The coordinator picks each round's topology and K, and routes what the learners send."""

import time
from collections.abc import Generator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from raydomd.base.threads import cut
from raydomd.engine.actors import DONE, SEND, LearnerActor, ObserverActor
from raydomd.engine.batch import Batch
from raydomd.engine.events import Commit, DriverRequest, Event, FaultMemory, Metrics, Piece
from raydomd.engine.transport import Handle, Transport, opened, sealed
from raydomd.evaluation.readings import Orders
from raydomd.network.schedules import Schedule
from raydomd.network.topology import Topology
from raydomd.parts.options import options_of

# Rounds are handed out in stretches of about this long, so that few calls are needed.
STRETCH_SECONDS = 0.2
# Handing one out takes several calls, so slow rounds also come a few at a time, within reason.
FEWEST_ROUNDS, MOST_SECONDS = 8, 1.5
GROWTH = 4  # from one stretch to the next, at the most
MOST_NEW_TOPOLOGY_BYTES = 32 << 20
PIECE_BYTES = 16 << 20

Events = Generator[Event, DriverRequest, None]


@dataclass
class Coordinator:
    transport: Transport
    batch: Batch
    schedules: list[Schedule]  # one for each seed, and some may be the same
    learners: list[Handle[LearnerActor]]
    observer: Handle[ObserverActor]
    scorers: list[Handle[ObserverActor]]  # they take turns to score rounds for the observer
    longest_stretch: int

    def __post_init__(self) -> None:
        self._request = DriverRequest.GO_ON
        self._sent: set[int] = set()
        same = [*map(id, self.schedules)]
        self._firsts = [*map(same.index, same)]  # for each seed, the first with its schedule
        self._lasting = {
            self._key(k, each) for k in {*self._firsts} for each in self.schedules[k].pool
        }
        # K is chosen once for the replicas that have the same rule and graphs.
        kinds = [
            (self._firsts[seed], type(algorithm.rule), repr(options_of(algorithm.rule)))
            for algorithm, seed in self.batch.replicas
        ]
        self._choosers = dict(zip(kinds, self.batch.replicas, strict=True))
        places = {kind: place for place, kind in enumerate(self._choosers)}
        self._chooser_of = [places[kind] for kind in kinds]

    def _key(self, seed: int, topology: Topology) -> int:
        return topology.key * len(self.schedules) + self._firsts[seed]

    def run(self, done: int, last: int) -> Events:
        """Play the rounds after `done`. Always ends on a checkpoint."""
        stretch, pace, scorers = 1, 0.0, cycle(self.scorers)
        while done < last:
            started = time.monotonic()
            orders, readings = self._play(range(done + 1, min(done + stretch, last) + 1))
            done = orders.rounds[-1]
            # The observer works on these rounds while the learners go on to the next.
            call, known = self.transport.call, list[Any]()
            if self.scorers:
                known = call(next(scorers), "score_ahead", orders, readings)
            observed = call(self.observer, "observe", orders, readings, known)
            yield from self._publish(Metrics(observed, done))
            # A slow observer shows only once the channel is full, so remember slow stretches.
            pace = max(pace / 1.5, (time.monotonic() - started) / len(orders.rounds), 1e-9)
            seconds = min(max(STRETCH_SECONDS, FEWEST_ROUNDS * pace), MOST_SECONDS)
            stretch = max(1, min(GROWTH * stretch, int(seconds / pace), self.longest_stretch))
            if self._request or done == last:
                yield from self._checkpoint(done)
                if self._request is DriverRequest.STOP:
                    return

    def _publish(self, event: Event) -> Events:
        request = yield event
        self._request = max(self._request, request)

    def _orders(self, rounds: range) -> tuple[Orders, dict[int, Any]]:
        """They end early once they need many new topologies, which come with them by key."""
        added: dict[int, Topology] = {}
        keys, sigma2, steps, size, firsts = [], [], [], 0, self._firsts
        choosers = [(each.rule.steps, firsts[seed]) for each, seed in self._choosers.values()]
        for t in rounds:
            now = {seed: self.schedules[seed].at(t) for seed in dict.fromkeys(firsts)}
            own = {seed: self._key(seed, topology) for seed, topology in now.items()}
            keys.append(tuple([own[seed] for seed in firsts]))
            sigma2.append([now[seed].sigma2 for seed in firsts])
            steps.append([choose(t, now[seed].contraction) for choose, seed in choosers])
            for seed, key in own.items():
                if key not in self._sent:
                    self._sent.add(key)
                    added[key], size = now[seed], size + now[seed].nbytes
            if size > MOST_NEW_TOPOLOGY_BYTES:
                break
        by_replica = np.array(steps, np.int64)[:, self._chooser_of]
        orders = Orders(rounds[: len(keys)], keys, np.array(sigma2, float), by_replica)
        return orders, {
            key: self.transport.hand_over(each, each.nbytes) for key, each in added.items()
        }

    def _play(self, rounds: range) -> tuple[Orders, list[Any]]:
        transport, retired = self.transport, sorted(self._sent - self._lasting)
        self._sent &= self._lasting
        orders, added = self._orders(rounds)
        calls = [transport.call(each, "play", orders, added, retired) for each in self.learners]
        while True:
            answers = [opened(answer) for answer in transport.gather(calls)]
            kind, contents = answers[0][0], [content for _, content in answers]
            if any(other != kind for other, _ in answers):
                raise RuntimeError("learners must all mix the same number of times in a round")
            if kind == DONE:
                return orders, contents
            calls = self._route(contents) if kind == SEND else self._add_up(contents)

    def _route(self, outboxes: list[dict[int, Any]]) -> list[Any]:
        inboxes: list[dict[int, Any]] = [{} for _ in outboxes]
        for sender, outbox in enumerate(outboxes):
            for receiver, payload in outbox.items():
                inboxes[receiver][sender] = payload
        pairs = zip(self.learners, inboxes, strict=True)
        return [self.transport.call(learner, "deliver", sealed(inbox)) for learner, inbox in pairs]

    def _add_up(self, parts: list[Any]) -> list[Any]:
        arrays, maxima = [self.transport.unpack(part) for part, _ in parts], parts[0][1]
        total: Any = sum(arrays)
        if maxima:
            total[-maxima:] = np.max([each[-maxima:] for each in arrays], axis=0)
        payload = self.transport.pack(total, total.nbytes)
        return [self.transport.call(learner, "deliver_total", payload) for learner in self.learners]

    def _checkpoint(self, t: int) -> Events:
        """The state goes from the learners to the driver piece by piece, by reference."""
        transport, bounds = self.transport, self.batch.seeds[0].bounds
        [states] = transport.gather([transport.call(self.learners[0], "row_bytes")])
        for owner, state in states.items():
            for name, row_bytes in state.items():
                for index, learner in enumerate(self.learners):
                    for rows in cut(bounds[index + 1] - bounds[index], PIECE_BYTES // row_bytes):
                        piece = transport.call(learner, "save", owner, name, rows)
                        yield from self._publish(Piece(piece, owner, name))
        if self.batch.seeds[0].faults.remembers:
            yield from self._publish(FaultMemory(transport.call(self.learners[0], "save_faults")))
        if self._request is DriverRequest.CHECKPOINT:  # from here on, a request is for the next one
            self._request = DriverRequest.GO_ON
        yield from self._publish(Commit(transport.call(self.observer, "save"), t))
