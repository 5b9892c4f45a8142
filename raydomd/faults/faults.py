"""All the faults of a run, taken together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.faults.attack import Attackers
from raydomd.faults.fault import Channel, Fault
from raydomd.faults.memory import Memory, advanced, has_memory, remembering


@dataclass(frozen=True)
class Faults:
    """A mask is None where no fault has a say."""

    parts: tuple[Fault, ...] = ()
    attackers: Attackers | None = None

    def __bool__(self) -> bool:
        return bool(self.parts)

    @cached_property
    def channel(self) -> Channel:
        keys: dict[str, Any] = {}
        for part in self.parts:
            keys |= part._channel()
        return Channel(**keys)

    @property
    def shifts_sums(self) -> bool:
        """Whether a step can change the sum over learners. Faults that both ends know of cannot."""
        return bool(self._losing) or self.channel != Channel() or bool(self.attackers)

    @cached_property
    def varies_by_step(self) -> bool:
        return any(part.varies_by_step for part in self._losing)

    @cached_property
    def has_absences(self) -> bool:
        return any(type(part).awake is not Fault.awake for part in self.parts)

    def awake(self, t: int, learners: Array) -> Array | None:
        return _all(self.parts, "awake", "learner", t, learners)

    def connected(self, t: int, senders: Array, receivers: Array) -> Array | None:
        return _all(self.parts, "connected", "link", t, senders, receivers)

    def arrives(self, t: int, step: int, senders: Array, receivers: Array) -> Array | None:
        return _all(self._losing, "arrives", "link", t, step, senders, receivers)

    @cached_property
    def remembers(self) -> bool:
        return any(map(has_memory, self.parts))

    def after(self, t: int) -> "Faults":
        """Those of the round after this one."""
        if not self.remembers:
            return self
        return replace(self, parts=tuple(advanced(part, t) for part in self.parts))

    def saved(self) -> Memory:
        """For a checkpoint, whose arrays must have rows."""
        own = ((place, part.memory) for place, part in enumerate(self.parts) if has_memory(part))
        return {f"{place} {name}": each[name][None] for place, each in own for name in each}

    def restored(self, saved: Memory) -> "Faults":
        parts = [*self.parts]
        for place, part in enumerate(parts):
            if has_memory(part):
                parts[place] = remembering(part, {k: saved[f"{place} {k}"][0] for k in part.memory})
        return replace(self, parts=tuple(parts))

    @cached_property
    def _losing(self) -> list[Fault]:
        return [part for part in self.parts if type(part).arrives is not Fault.arrives]


def _all(parts: Iterable[Fault], method: str, entry: str, *arguments: Any) -> Array | None:
    together, wanted = None, arguments[-1].shape
    for part in parts:
        if (answer := getattr(part, method)(*arguments)) is None:
            continue
        mask = np.asarray(answer)
        if mask.dtype != bool or mask.shape not in (wanted, ()):
            raise InputError(
                f"In network.faults, {type(part).__name__}.{method}() gives {mask.dtype} of the "
                f"shape {list(mask.shape)}. Make it True or False for each {entry}, which here is "
                f"the shape {list(wanted)}."
            )
        together = np.broadcast_to(mask, wanted) if together is None else together & mask
    return together
