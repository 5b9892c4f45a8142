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
from raydomd.engine.block import Block
from raydomd.engine.simulation import Simulation
from raydomd.engine.stopwatch import Stopwatch
from raydomd.engine.transport import Transport, opened, sealed
from raydomd.evaluation.readings import Readings, RoundOrder
from raydomd.problems.sequence import LossSequence

T = TypeVar("T")

# What a learner actor answers: payloads by receiver, its part of a total, or its readings.
SEND, TOTAL, DONE = range(3)
ALWAYS_IN_STORE = 1 << 62


class Actor:
    problem: LossSequence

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

    def receive(self, rows: Array) -> None:
        """The next piece of rows that were too large to come with the problem."""
        assert isinstance(self.problem.stored, Shards)
        self.problem.stored.receive(rows)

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

    _playing: Communication[Readings]

    def start(self, simulation: Simulation, index: int, problem: LossSequence) -> None:
        if not self.transport.shares_process and len(simulation.bounds) > 2:
            _wait_for_turns()
        problem = problem.with_stream(problem.stored.loaded()) if problem.stored else problem
        self.problem, self.block = problem, Block(simulation, index, problem)
        self._stopwatch = Stopwatch()

    def play(self, orders: list[RoundOrder], added: list[Any], retired: list[int]) -> Any:
        self.block.learn([*map(self._unpack, added)], retired)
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
            readings: Readings = end.value
            readings.totals.update(self._stopwatch.shared_out(readings.totals["seconds"]))
            return sealed((DONE, self.transport.hand_over(readings, readings.nbytes)))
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

    def restore(self, owner: str, name: str, rows: slice, piece: Array) -> None:
        state = self.block.saved()[owner]
        if rows.start == 0:  # a fresh array, since arrays of a new state may share memory
            state[name] = np.empty((len(self.block.layout.learners), *piece.shape[1:]), piece.dtype)
        state[name][rows] = piece


class ObserverActor(Actor):
    """It hosts the observer, or a copy that scores some rounds ahead of it."""

    def start(self, make: Callable[[], Any]) -> None:
        self.observer = make()  # whose imports, such as PyArrow, stay out of learner actors
        self.problem = self.observer.problem

    def foresee(self, orders: list[RoundOrder], payloads: list[Any]) -> Any:
        return self.work(self.observer.foresee, orders, [*map(self.transport.unpack, payloads)])

    def observe(self, orders: list[RoundOrder], payloads: list[Any], known: Any) -> Any:
        blocks = [*map(self.transport.unpack, payloads)]
        observed = self.work(self.observer.observe, orders, blocks, known)
        return self.transport.hand_over(observed, ALWAYS_IN_STORE)

    def save(self) -> Any:
        return self.transport.hand_over(self.work(self.observer.saved), 0)


def _wait_for_turns() -> None:
    """On Linux, do not push the coordinator off its CPU with each payload that it hands over."""
    if sys.platform == "linux":
        with suppress(OSError):
            for thread in Path("/proc/self/task").iterdir():
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
