"""Small members of a study, on workers that outlive them."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import ray
from ray import exceptions
from ray.actor import ActorHandle

from raydomd.engine.coordinator import Coordinator
from raydomd.engine.events import DriverRequest, Event
from raydomd.engine.transport import Handle, Transport
from raydomd.runtime.actor_group import ActorGroup, Handles
from raydomd.runtime.ray.actor_group import RayActorGroup, stop_actors
from raydomd.runtime.ray.worker import LEARNER, OBSERVER, StudyWorker


class WorkerPool:
    """The workers that are idle. Each holds its CPUs."""

    def __init__(self) -> None:
        self._idle: list[ActorHandle[Any]] = []
        self._lock = threading.Lock()

    def take(self, most: int = 1) -> list[ActorHandle[Any]]:
        with self._lock:
            taken, self._idle = self._idle[:most], self._idle[most:]
        return taken

    def give_back(self, worker: ActorHandle[Any]) -> None:
        with self._lock:
            self._idle.append(worker)

    def stop(self, most: int | None = None) -> None:
        stop_actors(self.take(len(self._idle) if most is None else most))


@dataclass
class _IntoWorker(Transport):
    worker: ActorHandle[Any]

    def call(self, actor: Handle[object], method: str, *arguments: Any) -> Any:
        return self.worker.call.remote(actor, method, *arguments)


@dataclass
class WorkerGroup(RayActorGroup):
    pool: WorkerPool

    def __post_init__(self) -> None:
        super().__post_init__()
        self._is_idle = False

    def request(self, request: DriverRequest) -> None:
        ActorGroup.request(self, request)

    def close(self) -> None:
        if self._is_idle:
            self.pool.give_back(self._actors.pop())
        elif self._actors and ray.is_initialized():
            with suppress(exceptions.RayError):  # it may be dead, or in an endless round
                self._replay(ray.get(self._call("output"), timeout=1))
        super().close()

    def _start_actors(self) -> Handles:
        self._actors = self.pool.take()
        if not self._actors:
            share, free, where = self._share(1), self._room.free(), self._room.strategy(spread=True)
            self._spawn(
                StudyWorker,
                share.threads,
                self._home(),
                num_cpus=share.cpus,
                scheduling_strategy=where,
            )
            self._await_places(1, share.cpus, free)
        self.transport = _IntoWorker(self._actors[0])
        return cast(Handles, ([LEARNER], [OBSERVER]))

    def _coordinate(self, coordinator: Coordinator, done: int, last: int) -> Iterator[Event]:
        self._wait([self._call("begin", coordinator, done, last)])
        while True:
            request, self._request, self._is_idle = self._request, DriverRequest.GO_ON, False
            advancing = self._call("advance", request)
            self._replay(*self._wait([self._call("output")]))  # first, in case it has failed
            [events] = self._wait([advancing])
            self._is_idle = True
            for event in events:
                if event is None:
                    return
                yield event

    def _payload(self, event: Event) -> Any:
        return event.content

    def _call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._actors[0], method).remote(*arguments)
