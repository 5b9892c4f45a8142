"""The two actors that exist only on Ray: the metrics channel and the coordinator's host."""

import asyncio
from contextlib import suppress
from typing import Any

import ray

from raydomd.engine.actors import Actor
from raydomd.engine.coordinator import Coordinator
from raydomd.engine.events import Event, Wish

CHANNEL_CAPACITY = 4


class MetricsChannel:
    """A bounded queue of references into the object store. When it is full, the run waits."""

    def __init__(self) -> None:
        self._queue: asyncio.Queue[Event | None] = asyncio.Queue(CHANNEL_CAPACITY)
        self._wish = Wish.GO_ON

    async def put(self, event: Event | None) -> Wish:
        await self._queue.put(event)
        wish, self._wish = self._wish, Wish.GO_ON
        return wish

    async def get(self) -> Event | None:
        return await self._queue.get()

    async def wish(self, wish: Wish) -> None:
        self._wish = max(self._wish, wish)

    async def ping(self) -> None:
        pass


class CoordinatorActor(Actor):
    def run(self, coordinator: Coordinator, channel: Any, done: int, last: int) -> None:
        with suppress(StopIteration):
            events = coordinator.run(done, last)
            event = next(events)
            while True:
                event = events.send(ray.get(channel.put.remote(event)))
        ray.get(channel.put.remote(None))
