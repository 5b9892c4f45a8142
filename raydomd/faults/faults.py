"""All the faults of a run, taken together."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.faults.fault import Channel, Fault


@dataclass(frozen=True)
class Faults:
    """A mask is None where no fault has a say."""

    parts: tuple[Fault, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    @cached_property
    def channel(self) -> Channel:
        keys: dict[str, Any] = {}
        for part in self.parts:
            keys |= part._channel()
        return Channel(**keys)

    @cached_property
    def liars(self) -> Array | None:
        masks = [mask for part in self.parts if (mask := part._liars()) is not None]
        return np.logical_or.reduce(masks) if masks else None

    @property
    def shifts_sums(self) -> bool:
        """Whether a step can change the sum over learners. Faults that both ends know of cannot."""
        return bool(self._losing) or self.channel != Channel() or self.liars is not None

    @cached_property
    def varies_by_step(self) -> bool:
        return any(part.varies_by_step for part in self._losing)

    def awake(self, t: int, learners: Array) -> Array | None:
        return _all(self.parts, "awake", "learner", t, learners)

    def connected(self, t: int, senders: Array, receivers: Array) -> Array | None:
        return _all(self.parts, "connected", "link", t, senders, receivers)

    def arrives(self, t: int, step: int, senders: Array, receivers: Array) -> Array | None:
        return _all(self._losing, "arrives", "link", t, step, senders, receivers)

    def told(self, values: Array, learners: Array, *moment: int) -> Array:
        """What these learners send of their values [learners, width]."""
        if self.liars is None:
            return values
        lies = values
        for part in self.parts:
            lies = part._falsified(lies, *moment, learners[:, None])
        return np.where(self.liars[learners, None], lies, values)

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
