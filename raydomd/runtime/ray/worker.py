"""One actor that plays whole runs, one after another, with every part in its own process."""

import os
import sys
import time
from typing import Any

from raydomd.engine.actors import LearnerActor, ObserverActor
from raydomd.engine.coordinator import STRETCH_SECONDS, Coordinator
from raydomd.engine.events import DriverRequest, Event
from raydomd.engine.transport import Transport, local_handle
from raydomd.runtime.ray.output import Output, redirect

LEARNER, OBSERVER = "learner", "observer"


class StudyWorker:
    def __init__(self, threads: int, home: str | None) -> None:
        self._learner = LearnerActor(Transport(), threads, home)
        self._observer = ObserverActor(Transport(), threads)
        self._output: list[Output] = []
        redirect(lambda output: self._output.append(output))

    def ping(self) -> int:
        return os.getpid()

    def call(self, part: str, method: str, *arguments: Any) -> Any:
        return getattr(self._learner if part == LEARNER else self._observer, method)(*arguments)

    def begin(self, coordinator: Coordinator, done: int, last: int) -> None:
        coordinator.transport = Transport()
        coordinator.learners = [local_handle(self._learner)]
        coordinator.observer = local_handle(self._observer)
        self._events, self._has_begun = coordinator.run(done, last), False
        self._failure: BaseException | None = None

    def advance(self, request: DriverRequest) -> list[Event | None]:
        """The events of the next moments. None follows the last."""
        if self._failure:
            raise self._failure
        events: list[Event | None] = []
        until = time.monotonic() + STRETCH_SECONDS
        try:
            if not self._has_begun:
                events.append(next(self._events))
                self._has_begun = True
            events.append(self._events.send(request))
            while time.monotonic() < until:
                events.append(self._events.send(DriverRequest.GO_ON))
        except StopIteration:
            events.append(None)
        except Exception:
            if not events:
                raise
            self._failure = sys.exception()  # the rounds before it are still to be recorded
        return events

    def output(self) -> list[Output]:
        said, self._output = self._output, []
        return said
