"""The line that says what was made of the network, and the keys that played no part."""

from raydomd.base.errors import counted
from raydomd.base.section import warn_of_unused
from raydomd.network.fixed_families import FIXED
from raydomd.network.given import GivenNetwork
from raydomd.network.schedules import MadeEachRound, Schedule
from raydomd.network.settings import NetworkSettings

_ALWAYS = (
    *("learners", "schedule", "connectivity", "drop", "link_failure", "sleep", "delay", "noise"),
    *("bits", "top_k", "byzantine", "latency", "bandwidth"),
)
_ONLY_WITH = {"burst": "drop", "away": "sleep", "attack": "byzantine", "attack_size": "byzantine"}
_DENSITY = {
    "random-geometric": ("radius",),
    "erdos-renyi": ("degree", "probability"),
    "small-world": ("degree", "probability"),
}


def describe_network(
    settings: NetworkSettings, given: GivenNetwork | None, schedule: Schedule
) -> str:
    """It also warns of keys that had no effect."""
    name = settings.graph or settings.schedule
    if given:
        name = settings.path.name if settings.path else "the network given"
    warn_of_unused(settings, "network", _used_keys(settings, given), name)
    pool, is_fresh = schedule.pool, isinstance(schedule, MadeEachRound)
    is_two_way = all(each.is_two_way for each in pool)
    counts = [each.links // (1 + is_two_way) for each in pool]
    links = counted(max(counts), "link" if is_two_way else "one-way link")
    links = f"{min(counts):,} to {links}" if min(counts) < max(counts) else links
    graphs = "a new graph each round" if is_fresh else counted(len(pool), "graph")
    sizes = f"{counted(pool[0].learners, 'node')}, {links}{' each' * (len(pool) > 1)}, {graphs}"
    return f"Network: {name}, {'; '.join([sizes, *(given.remarks if given else ())])}."


def _used_keys(settings: NetworkSettings, given: GivenNetwork | None) -> set[str]:
    used = {*_ALWAYS, *(key for key, other in _ONLY_WITH.items() if getattr(settings, other))}
    if given:
        used |= {"path", "format", "directed", "largest_component", *given.used}
        return used | ({"weights"} if settings.weights == "out-degree" else set())
    if settings.schedule not in ("round-robin", "random", "fresh", "moving"):
        return used | {"weights", "directed", "pool"}
    used |= {"graph", *["weights"] * (settings.graph != "doubly-stochastic")}
    used |= {"directed"} if settings.graph == "one-way" else set()
    if settings.graph in FIXED:
        return used | ({"pool"} if settings.pool == 1 else set())
    used |= {"pool", *_DENSITY.get(settings.graph or "", ("degree",))}
    return used | ({"speed"} if settings.schedule == "moving" else set())
