"""The actors of one attempt at a batch, as the driver sees them. These stay in one process."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from raydomd.base.arrays import Array
from raydomd.consensus.exchange import Layout
from raydomd.data.streams import Relayed
from raydomd.engine.actors import LearnerActor, ObserverActor
from raydomd.engine.coordinator import STRETCH_SECONDS, Coordinator
from raydomd.engine.events import DriverRequest, Event
from raydomd.engine.observer import Observer
from raydomd.engine.observers import Observers
from raydomd.engine.simulation import Simulation
from raydomd.engine.transport import Handle, Transport, local_handle
from raydomd.evaluation.comparators import Solved
from raydomd.experiment.workload import Workload
from raydomd.planning.plan import Plan, batch_of
from raydomd.problems.sequence import LossSequence
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.machine import local_capacity
from raydomd.storage import migrate
from raydomd.storage.checkpoints import FAULTS, OBSERVER, Checkpoint

LONGEST_STRETCH = 500
MOST_WATCHED_BYTES = 16 << 20

Handles = tuple[list[Handle[LearnerActor]], list[Handle[ObserverActor]]]  # scorers come last


class ActorLostError(Exception):
    """An actor or a node died. New actors can go on from the last checkpoint."""


@dataclass
class ActorGroup:
    runs: list[tuple[Workload, Plan]]  # one for each seed. The first's plan places them all
    stacks_all: bool
    interrupts: Interrupts
    say: Callable[[str], None]
    most_cpus: float

    def __post_init__(self) -> None:
        (self.workload, self.plan), self.batch = self.runs[0], batch_of(self.runs, self.stacks_all)
        self.transport = Transport()
        self._request = DriverRequest.GO_ON
        self._solved: dict[int, Solved] = {}
        self.nodes = 1  # that the learners are on

    def events(self, checkpoint: Checkpoint | None) -> Iterator[Event]:
        """Run from the checkpoint to the last round, or until asked to stop."""
        learners, observers = self._start_actors()
        self._send_inputs(learners, observers, checkpoint)
        coordinator = Coordinator(
            self.transport,
            self.batch,
            [run.schedule for run, _ in self.runs],
            learners,
            observers[0],
            observers[1:],
            self._longest_stretch(),
        )
        done = checkpoint.round if checkpoint else 0
        for event in self._coordinate(coordinator, done, self.workload.experiment.rounds):
            yield replace(event, content=self.transport.unpack(self._payload(event)))

    def request(self, request: DriverRequest) -> None:
        self._request = max(self._request, request)

    def close(self) -> None:
        """End every actor that was started."""

    def _start_actors(self) -> Handles:
        asked = self.workload.experiment.runtime.cpus_per_actor
        threads = int(local_capacity().cpus) if asked == "auto" else asked
        blocks = max(self.plan.actors, 1)
        learners = [local_handle(LearnerActor(self.transport, threads)) for _ in range(blocks)]
        return learners, [local_handle(ObserverActor(self.transport, threads))]

    def _wait(self, calls: list[Any]) -> list[Any]:
        return calls

    def _payload(self, event: Event) -> Any:
        return self._wait([event.content])[0]

    def _coordinate(self, coordinator: Coordinator, done: int, last: int) -> Iterator[Event]:
        events = coordinator.run(done, last)
        with suppress(StopIteration):
            event = next(events)
            while True:
                yield event
                request, self._request = self._request, DriverRequest.GO_ON
                event = events.send(request)

    def _send_inputs(
        self,
        learners: list[Handle[LearnerActor]],
        observers: list[Handle[ObserverActor]],
        checkpoint: Checkpoint | None,
    ) -> None:
        """Give each actor its own data, and its state if there is a checkpoint."""
        batch, call = self.batch, self.transport.call
        owned = [Layout(batch.seeds[0].bounds, index).learners for index in range(len(learners))]
        calls, to_follow = [], list[tuple[Handle[object], int, Iterator[Array]]]()
        for observer in observers:
            pairs = zip(self.runs, batch.seeds, strict=True)
            made = [self._observer(workload, run, checkpoint) for (workload, _), run in pairs]
            calls.append(
                call(observer, "start", partial(Observers, batch, [each for each, _ in made]))
            )
            to_follow += [(observer, seed, rows) for seed, (_, rows) in enumerate(made)]
        remembered = checkpoint.arrays(FAULTS) if checkpoint and FAULTS in checkpoint.files else {}
        for index, learner in enumerate(learners):
            problems = {}
            for seed in dict.fromkeys(batch.inputs):
                problems[seed], rows = self._for_sending(
                    self.runs[seed][0].problem.restricted(owned[index])
                )
                to_follow.append((learner, seed, rows))
            calls.append(
                call(
                    learner, "start", batch, index, [problems[k] for k in batch.inputs], remembered
                )
            )
        self._wait(calls)
        for actor, seed, rows in to_follow:
            for piece in rows:
                self._wait([call(actor, "receive", seed, piece)])
        if checkpoint is None:
            return
        checkpoint = migrate.checkpoint(checkpoint, self.workload)
        for owner in checkpoint.files.keys() - {OBSERVER, FAULTS}:
            for name in checkpoint.files[owner]:
                for learner, hosted in zip(learners, owned, strict=True):
                    for some, piece in checkpoint.pieces(owner, name, hosted):
                        self._wait([call(learner, "restore", owner, name, some, piece)])

    def _observer(
        self, workload: Workload, run: Simulation, checkpoint: Checkpoint | None
    ) -> tuple[Callable[[], Observer], Iterator[Array]]:
        """What makes it in its actor, and the rows that it is to receive after."""
        seen = workload.problem
        if seen.stored and (run.relays_rows or not run.scope.batches):
            seen = seen.with_stream(Relayed(seen.stored))
        elif not run.scope.batches:
            seen = seen.restricted(range(1))
        if (solved := workload.solved) is not None:  # a copy, since other members add to it
            solved = self._solved.setdefault(id(solved), dict(solved))
        memory = checkpoint.arrays(OBSERVER) if checkpoint else {}
        seen, rows = self._for_sending(seen)
        return partial(Observer, run, seen, workload.source.held_out, memory, solved), rows

    def _for_sending(self, problem: LossSequence) -> tuple[LossSequence, Iterator[Array]]:
        if not (problem.stored and self.plan.uses_ray):
            return problem, iter(())
        first, rows = problem.stored.for_sending()
        return problem.with_stream(first), rows

    def _longest_stretch(self) -> int:
        problem, size = self.workload.problem, 0.0
        a_point = problem.features * problem.outputs * self.workload.itemsize
        for run in self.batch.seeds:
            watched = len(run.followed) + run.usually_watched
            points = sum(1 + (each.bandit.points if each.bandit else 0) for each in run.algorithms)
            rows = run.relays_rows * run.learners * problem.batch * problem.row_values
            size += watched * points * a_point + 8 * rows
        by_size = MOST_WATCHED_BYTES / max(1, size)
        # The coordinator cannot time an observer that works in another process.
        unseen = self.plan.observer_seconds if self.plan.uses_ray else 0
        return int(min(LONGEST_STRETCH, by_size, 2 * STRETCH_SECONDS / max(unseen, 1e-9)))
