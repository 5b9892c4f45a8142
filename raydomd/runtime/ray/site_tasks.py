"""Reading the sites' files on the cluster's nodes, a few at a time."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import ray
from ray import exceptions

from raydomd.base.errors import InputError, RunError
from raydomd.data.sites import Site
from raydomd.runtime.ray.resources import Room


@ray.remote
def _read(function: Callable[[Site], Any], site: Site) -> tuple[Any, list[str]]:
    """Bad input is a result here, so that Ray does not wrap it."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = function(site)
        except InputError as error:
            result = InputError(str(error))
    return result, [str(each.message) for each in caught]


def over_sites_on_ray(function: Callable[[Site], Any], sites: Iterable[Site]) -> Iterator[Any]:
    room = Room()
    # A sliver of a CPU keeps the reading off a head that offers none.
    cpus = 0 if room.held or room.group or not room.free() else 0.001
    task = _read.options(num_cpus=cpus, scheduling_strategy=room.strategy(spread=True))
    at_once, running = max(1, int(sum(room.total()))), deque[Any]()
    for site in sites:
        running.append(task.remote(function, site))
        if len(running) >= at_once:
            yield _result(running.popleft())
    while running:
        yield _result(running.popleft())


def _result(call: Any) -> Any:
    try:
        result, warned = ray.get(call)
    except exceptions.RayError as error:
        last_line = str(error).strip().rpartition("\n")[2]
        raise RunError(f"Reading a file of data.sites failed: {last_line}") from error
    for text in warned:
        warnings.warn(text, stacklevel=1)
    if isinstance(result, InputError):
        raise result
    return result
