"""How a block of learners talks to the other blocks: it yields a request and gets the answer.

All blocks make the same kind of request at the same moment, and the coordinator serves them.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

from raydomd.base.arrays import Array

T = TypeVar("T")


@dataclass(frozen=True)
class Send:
    """Payloads by receiving block. The answer is the payloads for this block, by sender.

    One that is still on its way is waited for only when it is looked up.
    """

    payloads: dict[int, Array]


@dataclass(frozen=True)
class Total:
    """The answer is the sum of every block's part."""

    part: Array
    maxima: int = 0  # so many of its last rows are not summed, but give their greatest


Communication: TypeAlias = Generator[Send | Total, Any, T]


@dataclass(frozen=True)
class Layout:
    """Block b hosts the learners from bounds[b] up to bounds[b + 1]. This block is `index`."""

    bounds: tuple[int, ...]
    index: int

    @cached_property
    def blocks(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def learners(self) -> range:
        return range(self.bounds[self.index], self.bounds[self.index + 1])

    def rows(self, block: int) -> slice:
        return slice(self.bounds[block], self.bounds[block + 1])

    def total(self, part: Array) -> Communication[Array]:
        if self.blocks > 1:
            part = yield Total(part)
        return part


def even_bounds(count: int, parts: int) -> tuple[int, ...]:
    return tuple(count * part // parts for part in range(parts + 1))
