"""Short runs that differ in their steps alone, played as one and then recorded one by one."""

from collections.abc import Generator, Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from raydomd.engine.events import Commit, Event, Metrics, Piece
from raydomd.engine.observer import OF_THE_LOSSES
from raydomd.experiment.workload import Workload

MOST_JOINED = 16


class JointRun:
    def __init__(self, parts: list[Workload]) -> None:
        self.parts, self._size = parts, len(parts[0].algorithms)
        algorithms = [algorithm for part in parts for algorithm in part.algorithms]
        self.workload = replace(parts[0], algorithms=algorithms)
        self.was_tried = False
        self._events: list[Event] = []

    def record(self, events: Iterable[Event]) -> None:
        """If this fails, nothing is kept, and each part is played on its own."""
        self.was_tried = True
        self._events = list(events)

    def has_played(self) -> bool:
        return bool(self._events)

    def events_of(self, part: Workload) -> Generator[Event, None, None]:
        """As if it had been played alone, but with all its rounds in one event."""
        first = self._size * next(place for place, each in enumerate(self.parts) if each is part)
        own = slice(first, first + self._size)
        observed = [event.content for event in self._events if isinstance(event, Metrics)]
        table = pa.concat_tables(each.table for each in observed)
        places = np.concatenate([each.places for each in observed]) - first
        is_own = (places >= 0) & (places < self._size)
        diverged_in = observed[-1].diverged_in[own]
        yield Metrics(
            replace(
                observed[-1],
                table=table.filter(is_own),
                places=places[is_own],
                diverged_in=diverged_in,
                is_over=bool(np.all(diverged_in)),
                solved={key: each.solved[key] for each in observed for key in each.solved},
            )
        )
        for event in self._events:
            if isinstance(event, Piece) and 0 <= int(event.owner) - first < self._size:
                yield replace(event, owner=str(int(event.owner) - first))
            elif isinstance(event, Commit):
                memory = event.content.items()
                kept = {name: each if name in OF_THE_LOSSES else each[own] for name, each in memory}
                yield replace(event, content=kept)
