"""The learner actor and the observer actor: a block and the observer behind a transport."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.recycling import start_recycling
from raydomd.base.threads import context_with_threads, one_blas_thread
from raydomd.consensus.exchange import Communication, Send
from raydomd.data.shards import Shards
from raydomd.engine.batch import Batch
from raydomd.engine.block import Block
from raydomd.engine.stopwatch import Stopwatch
from raydomd.engine.transport import Transport, opened, sealed
from raydomd.evaluation.readings import Orders, Readings
from raydomd.faults.memory import Memory
from raydomd.problems.sequence import LossSequence

T = TypeVar("T")

# What a learner actor answers: payloads by receiver, its part of a total, or its readings.
SEND, TOTAL, DONE = range(3)
ALWAYS_IN_STORE = 1 << 62


class Actor:
    problems: list[LossSequence]  # one for each seed

    def __init__(self, transport: Transport, threads: int, home: str | None = None) -> None:
        self.transport, self._context = transport, context_with_threads(threads)
        # Overflow is no warning here: the observer reports it as divergence.
        self._context.run(np.seterr, all="ignore")
        self._context.run(start_recycling)
        if home:  # a private Ray runs under a HOME of its own
            os.environ["HOME"] = home
        if not transport.shares_process:
            one_blas_thread()

    def ping(self) -> int:
        return os.getpid()

    def receive(self, seed: int, rows: Array) -> None:
        """The next piece of rows that were too large to come with a problem."""
        stored = self.problems[seed].stored
        assert isinstance(stored, Shards)
        stored.receive(rows)

    def work(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call it with this actor's threads."""
        if not self.transport.shares_process:
            return self._context.run(function, *arguments)
        with one_blas_thread():
            return self._context.run(function, *arguments)


@dataclass
class _Inbox:
    """Payloads by sender. Each is opened when it is looked up, so that others can still travel."""

    payloads: dict[int, Any]
    unpack: Callable[[Any], Any]

    def __iter__(self) -> Iterator[int]:
        return iter(self.payloads)

    def __getitem__(self, sender: int) -> Any:
        return self.unpack(self.payloads[sender])


class LearnerActor(Actor):
    """Owns some learners' data and state, and hears of the others only through payloads."""

    _playing: Communication[list[Readings]]

    def start(
        self, batch: Batch, index: int, problems: list[LossSequence], remembered: Memory
    ) -> None:
        if not self.transport.shares_process and len(batch.seeds[0].bounds) > 2:
            _wait_for_turns()
        loaded = {id(p): p.with_stream(p.stored.loaded()) if p.stored else p for p in problems}
        self.problems = [loaded[id(each)] for each in problems]
        self.block, self._stopwatch = Block(batch, index, self.problems, remembered), Stopwatch()

    def play(self, orders: Orders, added: dict[int, Any], retired: list[int]) -> Any:
        self.block.learn({key: self._unpack(each) for key, each in added.items()}, retired)
        self._playing = self.block.play(orders)
        return self._continue(None)

    def deliver(self, inbox: Any) -> Any:
        with self._stopwatch.timing("transfer"):
            self.transport.fetch((payloads := opened(inbox)).values())
        return self._continue(_Inbox(payloads, self._unpack))

    def deliver_total(self, total: Any) -> Any:
        return self._continue(self._unpack(total))

    def _unpack(self, payload: Any) -> Any:
        with self._stopwatch.timing("transfer"):
            return self.transport.unpack(payload)

    def _continue(self, answer: Any) -> Any:
        """Work until the block next needs the others."""
        pack = self.transport.pack
        try:
            with self._stopwatch.timing("computing"):
                request = self.work(self._playing.send, answer)
        except StopIteration as end:
            by_seed: list[Readings] = end.value
            spent = self._stopwatch.shared_out([each.totals["seconds"] for each in by_seed])
            for readings, own in zip(by_seed, spent, strict=True):
                readings.totals.update(own)
            size = sum(each.nbytes for each in by_seed)
            return sealed((DONE, self.transport.hand_over(by_seed, size)))
        with self._stopwatch.timing("transfer"):
            if not isinstance(request, Send):
                return sealed((TOTAL, (pack(request.part, request.part.nbytes), request.maxima)))
            distinct = {id(each): each for each in request.payloads.values()}
            packed = {key: pack(each, each.nbytes) for key, each in distinct.items()}
            return sealed((SEND, {to: packed[id(each)] for to, each in request.payloads.items()}))

    def row_bytes(self) -> dict[str, dict[str, int]]:
        """The size of one learner's part of each array that a checkpoint holds, by owner."""
        saved = self.block.saved().items()
        return {owner: {name: own[name][:1].nbytes for name in own} for owner, own in saved}

    def save(self, owner: str, name: str, rows: slice) -> Any:
        piece = self.block.saved()[owner][name][rows]
        return self.transport.pack(piece, piece.nbytes)

    def save_faults(self) -> Any:
        return self.transport.hand_over(self.block.remembered(), 0)

    def restore(self, owner: str, name: str, rows: slice, piece: Array) -> None:
        state = self.block.saved()[owner]
        if rows.start == 0:  # a fresh array, since arrays of a new state may share memory
            state[name] = np.empty((len(self.block.layout.learners), *piece.shape[1:]), piece.dtype)
        state[name][rows] = piece


class ObserverActor(Actor):
    """It hosts a batch's observers, or copies that score some rounds ahead of them."""

    def start(self, make: Callable[[], Any]) -> None:
        self.observers = make()  # whose imports, such as PyArrow, stay out of learner actors
        self.problems = [each.problem for each in self.observers.each]

    def score_ahead(self, orders: Orders, payloads: list[Any]) -> Any:
        blocks = [*map(self.transport.unpack, payloads)]
        return self.work(self.observers.score_ahead, orders, blocks)

    def observe(self, orders: Orders, payloads: list[Any], known: Any) -> Any:
        blocks = [*map(self.transport.unpack, payloads)]
        observed = self.work(self.observers.observe, orders, blocks, known)
        return self.transport.hand_over(observed, ALWAYS_IN_STORE)

    def save(self) -> Any:
        return self.transport.hand_over(self.observers.saved(), 0)


def _wait_for_turns() -> None:
    """On Linux, do not push the coordinator off its CPU with each payload that it hands over."""
    if sys.platform == "linux":
        with suppress(OSError):
            for thread in Path("/proc/self/task").iterdir():
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
