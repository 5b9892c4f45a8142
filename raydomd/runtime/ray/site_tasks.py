"""Reading the sites' files on the cluster's nodes, a few at a time."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import cycle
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
    at_once, running = max(1, int(sum(room.total()))), deque[Any]()
    for site, strategy in zip(sites, cycle(room.each_node())):
        # It asks for no CPU, so that it never waits for another job's.
        running.append(
            _read.options(num_cpus=0, scheduling_strategy=strategy).remote(function, site)
        )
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
