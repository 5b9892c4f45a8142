"""Threads inside a kernel that share out the pieces of several steps, one step after another.

Going back to Python between steps would cost as much as a short step. No thread waits for one that
has not begun, so any number of them, even one, gets the work done.
"""

import os
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raydomd.base.arrays import Array
from raydomd.base.compiled import inlined

_LINE = 16  # numbers from one count to the next, for a cache line each
_JOINED, _FINISHED, _TAKEN = 0, _LINE, 2 * _LINE

Place = tuple[int, int, int]  # a thread's own share, its step, and how many shares it has emptied


def new_counter(steps: int, threads: int) -> Array:
    """Each step's pieces are cut into a share for each thread, with a count of those taken."""
    return np.zeros((threads, _TAKEN + steps), np.int64)


@inlined
def join(counter: Array) -> Place:
    return _fetch_and_add(counter, _JOINED, 1), 0, 0


@inlined
def take_piece(counter: Array, place: Place, pieces: int) -> tuple[Place, int, int]:
    """The new place, a step and one of its pieces, once the earlier steps are whole; or step −1.

    A thread starts on its own share, whose rows are still in its cache, and then helps the others.
    """
    (own, step, emptied), (shares, length) = place, counter.shape
    while step < length - _TAKEN:
        while _fetch_and_add(counter, _FINISHED, 0) < step * pieces:
            _let_others_run()
        share = (own + emptied) % shares
        piece = share * pieces // shares + _fetch_and_add(
            counter, share * length + _TAKEN + step, 1
        )
        if piece < (share + 1) * pieces // shares:
            return (own, step, emptied), step, piece
        step, emptied = (step + 1, 0) if emptied + 1 == shares else (step, emptied + 1)
    return (own, step, emptied), -1, 0


@inlined
def finish_piece(counter: Array) -> None:
    _fetch_and_add(counter, _FINISHED, 1)


@intrinsic  # type: ignore[untyped-decorator]
def _fetch_and_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _let_others_run(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        name, kind = (
            "SwitchToThread" if os.name == "nt" else "sched_yield",
            ir.FunctionType(ir.IntType(32), []),
        )
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), emit
