"""A group of real Ray actors. The driver owns them all, so none outlives it."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle, exceptions
from ray.actor import ActorHandle

from raydomd.base.errors import InputError, RunError, brief, counted
from raydomd.engine.actors import LearnerActor, ObserverActor
from raydomd.engine.coordinator import Coordinator
from raydomd.engine.events import DriverRequest, Event
from raydomd.parts.modules import modules_to_ship
from raydomd.parts.own_code import is_built_in, title_of
from raydomd.planning.capacity import scoring_places
from raydomd.runtime.actor_group import ActorGroup, ActorLostError, Handles
from raydomd.runtime.ray import session
from raydomd.runtime.ray.actors import CoordinatorActor, MetricsChannel, redirect_to
from raydomd.runtime.ray.output import Replay
from raydomd.runtime.ray.resources import Room, Share
from raydomd.runtime.ray.transport import USUAL_INLINE_BYTES, RayTransport
from raydomd.storage.checkpoints import Checkpoint

POLL_SECONDS = 0.2
NOTICE_SECONDS = 10.0
SCORER_SECONDS = 30.0
OPEN_FILES = (
    " So many actors also need a high limit on open files (ulimit -n) where Ray is started."
)
MANY_ACTORS = 150  # on a node: a raylet keeps about five files open for each
DEATHS = (
    exceptions.RayActorError,
    exceptions.ObjectLostError,
    exceptions.NodeDiedError,
    exceptions.WorkerCrashedError,
    exceptions.OutOfMemoryError,
    exceptions.ActorUnschedulableError,
)


@cache
def _remote(kind: type) -> Any:
    return ray.remote(kind)


class RayActorGroup(ActorGroup):
    def __post_init__(self) -> None:
        super().__post_init__()
        inline = session.PRIVATE_INLINE_BYTES if session.is_private() else USUAL_INLINE_BYTES
        self.transport = RayTransport(len(session.live_nodes()) > 1, inline)
        self._actors: list[ActorHandle[Any]] = []
        self._running: list[Any] = []  # the coordinator's call, until it ends well
        self._channel: ActorHandle[MetricsChannel] | None = None
        self._output: list[Any] = []  # the call that waits for what the actors print
        self._replay, self._room = Replay(), Room()
        # Other nodes have no copy of a user's own modules.
        for module in modules_to_ship(self.workload.own_parts):
            cloudpickle.register_pickle_by_value(module)  # type: ignore[no-untyped-call]

    def events(self, checkpoint: Checkpoint | None) -> Iterator[Event]:
        try:
            yield from super().events(checkpoint)
        except exceptions.RayError as error:
            cause: BaseException = error
            while isinstance(cause, exceptions.RayTaskError):
                cause = cause.cause
            if isinstance(cause, DEATHS):
                raise ActorLostError(str(cause).strip().partition("\n")[0]) from error
            cause.add_note(str(error))  # Ray's text holds the actor's traceback
            raise cause from None
        except (ActorLostError, RunError):
            raise
        except Exception:
            self._require_sendable()  # only now, since a part may be large
            raise

    def _require_sendable(self) -> None:
        sent = [(title_of(part), part) for part in self.workload.own_parts]
        if of_losses := [each for each in self.workload.source.code if not is_built_in(each)]:
            sent.append((" or ".join(map(title_of, of_losses)), self.workload.problem))
        for name, part in sent:
            try:
                cloudpickle.dumps(part)  # type: ignore[no-untyped-call]
            except Exception as error:
                raise InputError(
                    f"{name} cannot be sent to the actors: {brief(error, 120)}. It must not hold "
                    "an open file, a lock or a connection, or use a global one. Make that inside "
                    "the method that needs it, or set runtime.actors = 0."
                ) from None

    def request(self, request: DriverRequest) -> None:
        if self._channel is not None:
            self._channel.request.remote(request)

    def close(self) -> None:
        if not ray.is_initialized():
            return
        if self._channel is not None and self._output:
            with suppress(exceptions.RayError):
                for _ in range(2):  # one call may have been answered already
                    self._channel.end_output.remote()
                    self._take_output(timeout=2)
        stop_actors(self._actors)
        self._actors.clear()

    def _take_output(self, timeout: float | None = None) -> None:
        assert self._channel
        self._replay(ray.get(self._output.pop(), timeout=timeout))
        self._output.append(self._channel.output.remote())

    def _share(self, actors: int) -> Share:
        asked = self.workload.experiment.runtime.cpus_per_actor
        return self._room.share(actors, None if asked == "auto" else asked, self.most_cpus)

    def _home(self) -> str | None:
        return str(Path.home()) if session.is_private() else None

    def _spawn(self, kind: type, *arguments: Any, **options: Any) -> Any:
        self._actors.append(_remote(kind).options(**options).remote(*arguments))
        return self._actors[-1]

    def _start_actors(self) -> Handles:
        count, home = self.plan.actors, self._home()
        share, offered = self._share(count), self._room.free_by_node()
        learners = [
            self._spawn(
                LearnerActor,
                self.transport,
                share.threads,
                home,
                num_cpus=share.cpus,
                scheduling_strategy=self._room.strategy(spread=True),
            )
            for _ in range(count)
        ]
        helper = {"num_cpus": 0, "scheduling_strategy": self._room.strategy(spread=False)}
        observer = self._spawn(ObserverActor, self.transport, 1, home, **helper)
        self._host = self._spawn(CoordinatorActor, self.transport, 1, home, **helper)
        self._channel = channel = self._spawn(MetricsChannel, self.plan.scoring_cpus, **helper)
        self._await_places(count, share.cpus, [*offered.values()])
        self._output = [channel.output.remote()]
        speakers = [*learners, observer, self._host]
        homes = self._wait([actor.work.remote(redirect_to, channel) for actor in speakers])
        held = {
            node: k * (share.cpus or share.threads) for node, k in Counter(homes[:count]).items()
        }
        scorers = self._start_scorers(offered, held)
        self.nodes, nodes = len(set(homes[:count])), len(session.node_resources())
        if not (
            session.is_private() or self.workload.variant is not None or self.workload.is_trial
        ):
            self.say(f"The learners are on {self.nodes:,} of {counted(nodes, 'node')}.")
        return learners, [observer, *scorers]

    def _start_scorers(self, offered: dict[str, float], held: dict[str, float]) -> list[Any]:
        """`offered` are the CPUs that were free before the learners took those `held`."""
        wanted, scorers = min(self.plan.scoring_cpus, self.most_cpus), {}
        most_spare = self.most_cpus - sum(held.values())
        if wanted < 2:  # one is the observer's own
            return []
        for node, cpus, spare in scoring_places(offered, held, wanted, most_spare):
            # A user's problem and PyTorch hold the GIL, so there each CPU needs a process.
            threads = cpus if self.workload.problem.in_chunks else 1
            for first in range(0, cpus, threads):
                where = {
                    "num_cpus": min(max(spare - first, 0), threads),
                    "scheduling_strategy": self._room.on_node(node, soft=False),
                }
                scorer = self._spawn(ObserverActor, self.transport, threads, self._home(), **where)
                scorers[scorer.work.remote(redirect_to, self._channel)] = scorer
        # Others may have taken the free CPUs meanwhile, and the run can do without them.
        deadline = time.monotonic() + SCORER_SECONDS
        late = [*scorers]
        while late and time.monotonic() < deadline and not self.interrupts.requested:
            late = ray.wait(late, num_returns=len(late), timeout=POLL_SECONDS)[1]
        for call in late:
            ray.kill(scorers.pop(call))
        ray.get([*scorers])
        return [*scorers.values()]

    def _await_places(self, count: int, cpus: float, free: list[float]) -> None:
        """Ray would wait for ever for actors that do not fit. Each arrival restarts the clock."""
        waiting: list[Any] = [actor.ping.remote() for actor in self._actors]
        nodes, patience = session.node_resources(), self.workload.experiment.runtime.wait_seconds
        total = sum(node.get("CPU", 0) for node in nodes)
        need = (
            f"the learner actors need {count:,} × {cpus:g} CPUs, each on one node, and "
            f"of the cluster's {total:g}, {sum(free):g} were free, with at most "
            f"{max(free, default=0):g} on one node"
        )
        # A private Ray that has the CPUs is merely slow, which needs no notice.
        told = session.is_private() and count * cpus <= total
        since = time.monotonic()
        while waiting:
            ready, waiting = ray.wait(waiting, num_returns=len(waiting), timeout=POLL_SECONDS)
            if self.interrupts.requested:
                raise KeyboardInterrupt
            if ready:
                ray.get(ready)
                since = time.monotonic()
                continue
            if len(session.node_resources()) < len(nodes):
                raise ActorLostError("A node left while the actors were starting.")
            waited = time.monotonic() - since
            if not told and waited > min(NOTICE_SECONDS, patience):
                self.say(f"Waiting up to {patience:g} s for actors to start: {need}.")
                told = True
            if waited > patience:
                raise RunError(
                    f"After {patience:g} s, {len(waiting):,} of the actors have not started: "
                    f"{need}. Lower runtime.actors or runtime.cpus_per_actor, add nodes, or give "
                    "an autoscaler longer with runtime.wait_seconds."
                    + (OPEN_FILES if count > MANY_ACTORS * len(nodes) else "")
                )

    def _coordinate(self, coordinator: Coordinator, done: int, last: int) -> Iterator[Event]:
        assert self._channel
        self._running = [self._host.run.remote(coordinator, self._channel, done, last)]
        while event := self._wait([self._channel.get.remote()])[0]:
            yield event

    def _wait(self, calls: list[Any]) -> list[Any]:
        """The calls' results. A failure of the coordinator, or a signal, ends the wait."""
        for call in calls:
            while True:
                ready, _ = ray.wait([*self._output, call, *self._running], timeout=POLL_SECONDS)
                if call in ready:
                    break
                if ready and ready == self._output:
                    self._take_output()
                elif ready:
                    ray.get(self._running.pop())
                if self.interrupts.requested:
                    self.request(DriverRequest.STOP)
                    self.interrupts.check()
        return ray.get(calls)


def stop_actors(actors: list[ActorHandle[Any]]) -> None:
    for actor in actors:
        ray.kill(actor)
    # Killing is only a request; a call that fails shows that it was carried out.
    deadline = time.monotonic() + 10
    for actor in actors:
        with suppress(exceptions.RayError):
            while time.monotonic() < deadline:
                answer: Any = actor.ping.remote()
                ray.get(answer, timeout=max(0.1, deadline - time.monotonic()))
