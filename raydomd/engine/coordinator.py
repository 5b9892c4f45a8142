"""The coordinator picks each round's topology and K, and routes what the learners send."""

import time
from collections.abc import Generator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from raydomd.base.threads import cut
from raydomd.engine.actors import DONE, SEND, LearnerActor, ObserverActor
from raydomd.engine.events import Commit, DriverRequest, Event, Metrics, Piece
from raydomd.engine.simulation import Simulation
from raydomd.engine.transport import Handle, Transport, opened, sealed
from raydomd.evaluation.readings import RoundOrder
from raydomd.network.schedules import Schedule

# Rounds are handed out in stretches of about this long, so that few calls are needed.
STRETCH_SECONDS = 0.2
# Handing one out takes several calls, so slow rounds also come a few at a time, within reason.
FEWEST_ROUNDS, MOST_SECONDS = 8, 1.5
MOST_NEW_TOPOLOGY_BYTES = 32 << 20
PIECE_BYTES = 16 << 20

Events = Generator[Event, DriverRequest, None]


@dataclass
class Coordinator:
    transport: Transport
    simulation: Simulation
    schedule: Schedule
    learners: list[Handle[LearnerActor]]
    observer: Handle[ObserverActor]
    scorers: list[Handle[ObserverActor]]  # they take turns to score rounds for the observer
    longest_stretch: int

    def __post_init__(self) -> None:
        self._request = DriverRequest.GO_ON
        self._sent: set[int] = set()
        self._lasting = {topology.key for topology in self.schedule.pool}

    def run(self, done: int, last: int) -> Events:
        """Play the rounds after `done`. Always ends on a checkpoint."""
        stretch, pace, scorers = 1, 0.0, cycle(self.scorers)
        while done < last:
            started = time.monotonic()
            orders, readings = self._play(range(done + 1, min(done + stretch, last) + 1))
            done = orders[-1].t
            # The observer works on these rounds while the learners go on to the next.
            call, known = self.transport.call, dict[str, Any]()
            if self.scorers:
                known = call(next(scorers), "foresee", orders, readings)
            observed = call(self.observer, "observe", orders, readings, known)
            yield from self._publish(Metrics(observed))
            # A slow observer shows only once the channel is full, so remember slow stretches.
            pace = max(pace / 1.5, (time.monotonic() - started) / len(orders), 1e-9)
            seconds = min(max(STRETCH_SECONDS, FEWEST_ROUNDS * pace), MOST_SECONDS)
            stretch = max(1, min(2 * stretch, int(seconds / pace), self.longest_stretch))
            if self._request or done == last:
                yield from self._checkpoint(done)
                if self._request is DriverRequest.STOP:
                    return

    def _publish(self, event: Event) -> Events:
        request = yield event
        self._request = max(self._request, request)

    def _play(self, rounds: range) -> tuple[list[RoundOrder], list[Any]]:
        transport, algorithms = self.transport, self.simulation.algorithms
        listed = algorithms[: self.simulation.listed or None]
        runs = len(algorithms) // len(listed)
        retired = sorted(self._sent - self._lasting)
        self._sent &= self._lasting
        orders, added, added_bytes = [], [], 0
        for t in rounds:
            topology = self.schedule.at(t)
            steps = tuple([each.rule.steps(t, topology.contraction) for each in listed])
            orders.append(RoundOrder(t, topology.key, topology.sigma2, steps * runs))
            if topology.key not in self._sent:
                self._sent.add(topology.key)
                added.append(transport.hand_over(topology, topology.nbytes))
                added_bytes += topology.nbytes
                if added_bytes > MOST_NEW_TOPOLOGY_BYTES:
                    break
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
        transport, bounds, numbers = self.transport, self.simulation.bounds, self.simulation.numbers
        [states] = transport.gather([transport.call(self.learners[0], "row_bytes")])
        for owner, state in states.items():
            for name, row_bytes in state.items():
                for index, learner in enumerate(self.learners):
                    for rows in cut(bounds[index + 1] - bounds[index], PIECE_BYTES // row_bytes):
                        piece = transport.call(learner, "save", owner, name, rows)
                        whose = None if numbers is None else numbers[bounds[index] :][rows]
                        yield from self._publish(Piece(piece, owner, name, whose))
        if self._request is DriverRequest.CHECKPOINT:  # from here on, a request is for the next one
            self._request = DriverRequest.GO_ON
        yield from self._publish(Commit(transport.call(self.observer, "save"), t))
