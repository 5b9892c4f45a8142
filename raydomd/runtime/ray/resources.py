"""Fitting actors into the CPUs that are free, within the caller's placement group if it has one."""

import math
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import (
    NodeAffinitySchedulingStrategy,
    PlacementGroupSchedulingStrategy,
)

from raydomd.base.errors import InputError
from raydomd.runtime.ray import internals, session


@dataclass(frozen=True)
class Share:
    """Of each learner actor."""

    cpus: float  # that it asks Ray for
    threads: int


class Room:
    """The CPUs that a run may use: the cluster's, or those of the caller's placement group."""

    def __init__(self) -> None:
        self._read_free = internals.free_resources_reader(ray)
        context: Any = ray.get_runtime_context()
        self.group = ray.util.get_current_placement_group()
        # The CPUs of a caller that is itself a task or an actor. It only waits during the run.
        self.held = 0
        with suppress(AssertionError):  # which is Ray's answer to a driver
            self.held = context.get_assigned_resources().get("CPU", 0)
        self._resource = f"CPU_group_{self.group.id.hex()}" if self.group else "CPU"

    def total(self) -> list[float]:
        if not self.group:
            return [node["CPU"] for node in session.node_resources() if node.get("CPU")]
        table, cpus = ray.util.placement_group_table(self.group), Counter[str]()
        for bundle, node in table["bundles_to_node_id"].items():
            cpus[node] += table["bundles"][bundle].get("CPU", 0)
        return [each for node, each in cpus.items() if node and each]

    def free(self) -> list[float]:
        return [*self.free_by_node().values()]

    def free_by_node(self) -> dict[str, float]:
        nodes = self._read_free().items()
        return {node: cpus for node, free in nodes if (cpus := free.get(self._resource, 0))}

    def on_node(self, node: str, soft: bool = True) -> Any:
        """Ray overlooks a soft wish for an actor that asks for no CPU."""
        if self.group:
            return PlacementGroupSchedulingStrategy(self.group)
        return NodeAffinitySchedulingStrategy(node, soft=soft)

    def strategy(self, spread: bool) -> Any:
        """For actors that should be apart, or else near the driver."""
        here = ray.get_runtime_context().get_node_id()
        return "SPREAD" if spread and not self.group else self.on_node(here, soft=False)

    def each_node(self) -> list[Any]:
        """A strategy for each node that offers CPUs."""
        offering = [node["NodeID"] for node in session.live_nodes() if node["Resources"].get("CPU")]
        if self.group or not offering:
            return [self.strategy(spread=True)]
        return [*map(self.on_node, offering)]

    def share(self, actors: int, asked: int | None, most: float) -> Share:
        """`asked` is runtime.cpus_per_actor, if set. `most` is this run's part of a study's."""
        free = self._settled(min(most, actors * asked) if asked else most)
        if asked:
            if _fit(free, asked) >= actors or not (self.held or self.group):
                return Share(asked, asked)
            if actors * asked <= self.held + sum(free):
                return Share(0, asked)
            if self.group:
                raise InputError(
                    f"{actors:,} learner actors of {asked:,} CPUs each do not fit into the "
                    f"caller's placement group, which has {self.held + sum(free):g} for them. "
                    'Enlarge it, or set runtime.cpus_per_actor = "auto".'
                )
            return Share(asked, asked)
        room = min(sum(free), most)
        for cpus in range(int(room / actors), 0, -1):
            if _fit(free, cpus) >= actors:
                return Share(cpus, cpus)
        if self.held or self.group:
            return Share(0, max(1, int(self.held / actors)))
        # More actors than CPUs: a sliver each, which still keeps them off nodes that offer none.
        return Share(max(math.floor(5000 * (room or 1) / actors), 1) / 10_000, 1)

    def _settled(self, wanted: float) -> list[float]:
        """The CPUs of actors that have just ended come back a moment later."""
        wanted = min(wanted, sum(self.total()) - self.held)
        for _ in range(10):
            if sum(free := self.free()) >= wanted:
                break
            time.sleep(0.1)
        return free


def _fit(free: list[float], cpus: int) -> float:
    return sum(node // cpus for node in free)
