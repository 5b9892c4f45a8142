"""How a workload gets at its files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from raydomd.base.section import Section
from raydomd.data.sites import Site

S = TypeVar("S", bound=Section)
T = TypeVar("T")
# Like `map`, for a function that reads a site's file.
OverSites = Callable[[Callable[[Site], Any], Iterable[Site]], Iterator[Any]]


@dataclass
class Inputs:
    over_sites: OverSites = map

    def latest(self, read: Callable[[S], T], settings: S) -> T:
        """What is read from files. A study keeps the latest of each kind for its other members."""
        return read(settings)

    def once(self, key: object, compute: Callable[[], Any]) -> Any:
        """A study remembers the result for its other members."""
        return compute()
