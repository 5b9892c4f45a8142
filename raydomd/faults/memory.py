"""What faults remember from round to round. A fault only ever sees a copy, or reads it."""

from copy import copy
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.faults.fault import Fault

Memory = dict[str, Array]


def has_memory(fault: Fault) -> bool:
    return type(fault).first_memory is not Fault.first_memory


def remembering(fault: Fault, memory: Memory) -> Fault:
    own = copy(fault)
    vars(own)["memory"] = {name: np.array(values) for name, values in memory.items()}
    for values in own.memory.values():
        values.flags.writeable = False
    return own


def started(fault: Fault) -> Fault:
    """As it is in round 1."""
    if not has_memory(fault):
        return fault
    return remembering(fault, _checked(fault, "first_memory", fault.first_memory()))


def advanced(fault: Fault, t: int) -> Fault:
    """As it is in round t + 1."""
    if not has_memory(fault):
        return fault
    before = fault.memory
    answer = fault.next_memory(t, {name: values.copy() for name, values in before.items()})
    after = _checked(fault, "next_memory", answer)
    shapes = [{name: list(each[name].shape) for name in sorted(each)} for each in (before, after)]
    if shapes[0] != shapes[1]:
        raise InputError(
            f"In network.faults, {type(fault).__name__}.next_memory() gives the shapes {shapes[1]} "
            f"after round {t:,}. Keep those of first_memory(), {shapes[0]}."
        )
    return remembering(fault, after)


def _checked(fault: Fault, method: str, memory: Any) -> Memory:
    if isinstance(memory, dict) and all(isinstance(name, str) for name in memory):
        arrays = {name: np.asarray(values) for name, values in memory.items()}
        if all(values.dtype.kind in "biuf" for values in arrays.values()):
            return arrays
    raise InputError(
        f"In network.faults, {type(fault).__name__}.{method}() gives a {type(memory).__name__}. "
        "Make it return a dictionary of arrays of numbers, with text for their names."
    )
