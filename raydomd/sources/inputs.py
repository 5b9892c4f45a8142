"""How a workload gets at its files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from raydomd.data.loading import load_rows
from raydomd.data.rows import Rows
from raydomd.data.settings import DataSettings
from raydomd.data.sites import Site

# Like `map`, for a function that reads a site's file.
OverSites = Callable[[Callable[[Site], Any], Iterable[Site]], Iterator[Any]]


@dataclass
class Inputs:
    over_sites: OverSites = map

    def read(self, settings: DataSettings) -> tuple[Rows, Rows | None]:
        return load_rows(settings)

    def once(self, key: object, compute: Callable[[], Any]) -> Any:
        """A study remembers the result for its other members."""
        return compute()
