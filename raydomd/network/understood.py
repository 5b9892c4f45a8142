"""The line that says what was made of the network, and the keys that played no part."""

from collections.abc import Collection

from raydomd.base.errors import counted
from raydomd.base.section import warn_of_unused
from raydomd.network.cycles import CYCLES
from raydomd.network.fixed_families import FIXED
from raydomd.network.given import GivenNetwork
from raydomd.network.schedules import MadeEachRound, Schedule
from raydomd.network.settings import NetworkSettings

_DENSITY = {
    "random-geometric": ("radius",),
    "matching": (),
    "erdos-renyi": ("degree", "probability"),
    "small-world": ("degree", "probability"),
}


def describe_network(
    settings: NetworkSettings,
    given: GivenNetwork | None,
    schedule: Schedule,
    used: Collection[str] = (),
) -> str:
    """It also warns of keys that had no effect, unless they are `used` elsewhere."""
    name = settings.graph or settings.schedule
    if given:
        name = settings.path.name if settings.path else "the network given"
    warn_of_unused(settings, "network", {*_used_keys(settings, given), *used}, name)
    pool, is_fresh = schedule.pool, isinstance(schedule, MadeEachRound)
    is_two_way = all(each.is_two_way for each in pool)
    counts = [each.links // (1 + is_two_way) for each in pool]
    links = counted(max(counts), "link" if is_two_way else "one-way link")
    links = f"{min(counts):,} to {links}" if min(counts) < max(counts) else links
    graphs = "a new graph each round" if is_fresh else counted(len(pool), "graph")
    sizes = (
        f"{counted(pool[0].learners, 'node')}, {links}{' each' if len(pool) > 1 else ''}, {graphs}"
    )
    return f"Network: {name}, {'; '.join([sizes, *(given.remarks if given else ())])}."


def _used_keys(settings: NetworkSettings, given: GivenNetwork | None) -> set[str]:
    used = {"learners", "schedule", "connectivity"}
    if given:
        used |= {"path", "format", "directed", "largest_component", *given.used}
        return used | ({"weights"} if settings.weights in ("out-degree", "in-degree") else set())
    if settings.schedule not in ("round-robin", "random", "fresh", "moving"):
        return used | {"weights", "directed", "pool"}
    single = {"pool"} if settings.pool == 1 else set()
    if settings.graph in CYCLES:
        return used | {"graph", *single} | ({"degree"} if settings.graph == "base" else set())
    used |= {"graph"} if settings.graph == "doubly-stochastic" else {"graph", "weights"}
    used |= {"directed"} if settings.graph == "one-way" else set()
    if settings.graph in FIXED:
        return used | single
    used |= {"pool", *_DENSITY.get(settings.graph or "", ("degree",))}
    return used | ({"speed"} if settings.schedule == "moving" else set())
