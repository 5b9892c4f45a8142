"""The actors that exist only on Ray: the metrics channel and the coordinator's host."""

import asyncio
from contextlib import suppress
from typing import Any

import ray
from ray.actor import ActorHandle

from raydomd.engine.actors import Actor
from raydomd.engine.coordinator import Coordinator
from raydomd.engine.events import DriverRequest, Event
from raydomd.runtime.ray.output import Output, redirect

CHANNEL_CAPACITY = 4


class MetricsChannel:
    """A bounded queue of references into the object store. When it is full, the run waits."""

    def __init__(self, scorers: int) -> None:
        """Each scorer needs some rounds of its own to be under way."""
        self._queue: asyncio.Queue[Event | None] = asyncio.Queue(CHANNEL_CAPACITY + scorers)
        self._request = DriverRequest.GO_ON
        self._output: list[Output] = []
        self._has_output = asyncio.Event()

    async def put(self, event: Event | None) -> DriverRequest:
        await self._queue.put(event)
        request, self._request = self._request, DriverRequest.GO_ON
        return request

    async def get(self) -> Event | None:
        return await self._queue.get()

    async def request(self, request: DriverRequest) -> None:
        self._request = max(self._request, request)

    async def say(self, output: Output) -> None:
        """Beside the queue, or a full one would stop the actor that the driver is waiting for."""
        self._output.append(output)
        self._has_output.set()

    async def output(self) -> list[Output]:
        await self._has_output.wait()
        self._has_output.clear()
        said, self._output = self._output, []
        return said

    async def end_output(self) -> None:
        self._has_output.set()

    async def ping(self) -> None:
        pass


def redirect_to(channel: "ActorHandle[MetricsChannel]") -> str:
    """Returns the actor's node."""

    def send(output: Output) -> None:
        sent: Any = channel.say.remote(output)
        ray.get(sent)  # so that it arrives before whatever this actor does next

    redirect(send)
    return ray.get_runtime_context().get_node_id()


class CoordinatorActor(Actor):
    def run(
        self, coordinator: Coordinator, channel: "ActorHandle[MetricsChannel]", done: int, last: int
    ) -> None:
        with suppress(StopIteration):
            events = coordinator.run(done, last)
            event = next(events)
            while True:
                asked: Any = channel.put.remote(event)
                event = events.send(ray.get(asked))
        ray.get(channel.put.remote(None))
