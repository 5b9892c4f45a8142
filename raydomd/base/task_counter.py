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

_TAKEN, _FINISHED = 0, 16  # on cache lines of their own


def new_counter() -> Array:
    return np.zeros(2 * _FINISHED, np.int64)


@inlined
def take_piece(counter: Array, steps: int, pieces: int) -> tuple[int, int]:
    """A step and one of its pieces, once the earlier steps are whole. At the end, no real step."""
    step, piece = divmod(_fetch_and_add(counter, _TAKEN, 1), pieces)
    while step < steps and _fetch_and_add(counter, _FINISHED, 0) < step * pieces:
        _let_others_run()
    return step, piece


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
