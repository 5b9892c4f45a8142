"""The actors of one attempt at a run, as the driver sees them. This group stays in one process."""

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
from raydomd.engine.joint_observer import JointObserver
from raydomd.engine.observer import Observer
from raydomd.engine.transport import Handle, Transport, local_handle
from raydomd.evaluation.comparators import Solved
from raydomd.experiment.workload import Workload
from raydomd.planning.plan import Plan, simulation_of
from raydomd.problems.sequence import LossSequence
from raydomd.runtime.interrupts import Interrupts
from raydomd.runtime.machine import local_capacity
from raydomd.storage import migrate
from raydomd.storage.checkpoints import OBSERVER, Checkpoint

LONGEST_STRETCH = 500
MOST_WATCHED_BYTES = 16 << 20

Handles = tuple[list[Handle[LearnerActor]], list[Handle[ObserverActor]]]  # scorers come last


class ActorLostError(Exception):
    """An actor or a node died. New actors can go on from the last checkpoint."""


@dataclass
class ActorGroup:
    workload: Workload
    plan: Plan
    interrupts: Interrupts
    say: Callable[[str], None]
    most_cpus: float

    def __post_init__(self) -> None:
        self.simulation = simulation_of(self.workload, self.plan)
        self.transport = Transport()
        self._request = DriverRequest.GO_ON
        self._solved: dict[int, Solved] = {}
        self.nodes = 1  # that the learners are on

    def events(self, checkpoint: Checkpoint | None) -> Iterator[Event]:
        """Run from the checkpoint to the last round, or until asked to stop."""
        learners, observers = self._start_actors()
        self._send_inputs(learners, observers, checkpoint)
        renumbering = self.workload.renumbering if self.plan.renumbers else None
        coordinator = Coordinator(
            self.transport,
            self.simulation,
            renumbering.schedule if renumbering else self.workload.schedule,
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
        blocks = len(self.simulation.bounds) - 1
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
        simulation, problem, call = self.simulation, self.workload.problem, self.transport.call
        owned = [Layout(simulation.bounds, index).learners for index in range(len(learners))]
        calls, to_follow = [], list[tuple[Handle[object], Iterator[Array]]]()
        for observer in observers:
            make, rows = self._observer(self.workload, checkpoint)
            calls.append(call(observer, "start", make))
            to_follow.append((observer, rows))
        for index, learner in enumerate(learners):
            if simulation.numbers is None:
                own = problem.restricted(owned[index])
            else:
                own = problem.renumbered(simulation.hosted(owned[index]), owned[index])
            own, rows = self._for_sending(own)
            calls.append(call(learner, "start", simulation, index, own))
            to_follow.append((learner, rows))
        self._wait(calls)
        for actor, rows in to_follow:
            for piece in rows:
                self._wait([call(actor, "receive", piece)])
        if checkpoint is None:
            return
        checkpoint = migrate.checkpoint(checkpoint, self.workload)
        for owner in checkpoint.files.keys() - {OBSERVER}:
            for name in checkpoint.files[owner]:
                for learner, hosted in zip(learners, map(simulation.hosted, owned), strict=True):
                    for some, piece in checkpoint.pieces(owner, name, hosted):
                        self._wait([call(learner, "restore", owner, name, some, piece)])

    def _observer(
        self, workload: Workload, checkpoint: Checkpoint | None
    ) -> tuple[Callable[[], Any], Iterator[Array]]:
        """What makes it in its actor, and the rows that it is to receive after."""
        if workload.parts:
            each = [self._observer(part, None)[0] for part in workload.parts]
            return partial(JointObserver, each, workload.problem), iter(())
        run, seen = simulation_of(workload, self.plan), workload.problem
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
        simulation, problem = self.simulation, self.workload.problem
        watched = (
            simulation.learners
            if simulation.watches_all or simulation.listed
            else simulation.scope.decisions
        )
        size = (
            (watched + len(simulation.followed))
            * problem.features
            * problem.outputs
            * self.workload.itemsize
        )
        points = sum(
            1 + (each.bandit.points if each.bandit else 0) for each in simulation.algorithms
        )
        rows = simulation.relays_rows * simulation.learners * problem.batch * problem.row_values
        by_size = MOST_WATCHED_BYTES / max(1, size * points + 8 * rows)
        by_time = 2 * STRETCH_SECONDS / max(self.plan.observer_seconds, 1e-9)
        return int(min(LONGEST_STRETCH, by_size, by_time))
