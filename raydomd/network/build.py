"""From the [network] table to a schedule of topologies."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from raydomd.base.errors import InputError
from raydomd.base.randomness import generator
from raydomd.base.threads import context_with_threads, cut, in_threads, one_blas_thread, usable_cpus
from raydomd.network.cycles import CYCLES
from raydomd.network.families import draw_weights
from raydomd.network.fixed_families import FIXED
from raydomd.network.given import GivenNetwork, as_links_if_ruled, finished, from_python
from raydomd.network.graphs import Sparse, require_connected, union
from raydomd.network.moving import moving_graph
from raydomd.network.schedules import MadeEachRound, RandomPick, RoundRobin, Schedule
from raydomd.network.settings import Family, NetworkSettings
from raydomd.network.slow_modes import ModesWanted, with_slow_modes
from raydomd.network.spectrum import analyse
from raydomd.network.topology import Topology
from raydomd.network.weights import checked_weights, weigh

SCHEDULES = ("round-robin", "random", "fresh", "moving")
MOST_THREADS = 8
MOST_LEARNERS_AT_ONCE = 8_000_000


class GraphSchedule(ABC):
    """A sequence of graphs of your own, which is named in `network.schedule`.

    Example:
        >>> import networkx as nx
        >>> import raydomd
        >>> class Shuffled(raydomd.GraphSchedule):
        ...     def graph(self, t, learners, random):
        ...         return nx.cycle_graph(random.permutation(learners).tolist())
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8, "schedule": Shuffled},
        ...     "algorithms": [{"name": "domd"}],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> run.metrics["messages"][0].as_py()
        16
    """

    @abstractmethod
    def graph(self, t: int, learners: int, random: Generator) -> Any:
        """Make the graph of one round, from the arguments alone.

        Args:
            t: The round, counted from 1.
            learners: The number of learners, n.
            random: A NumPy generator that is seeded for this run and round.

        Returns:
            A NetworkX graph on the nodes 0 to n − 1, or a mixing matrix of [n, n].
        """


def load_network(settings: NetworkSettings, network: Any = None) -> GivenNetwork | None:
    """The weights of the network given from Python, or else of the file that the settings name."""
    if network is not None:
        source = "the network given"
        given = as_links_if_ruled(from_python(network, settings.directed, source), settings)
        return finished(given, settings, source)
    if settings.path is None:
        return None
    from raydomd.network.files import read_network  # its libraries are slow to import

    return finished(read_network(settings.path, settings), settings, str(settings.path))


def count_learners(
    settings: NetworkSettings,
    given: GivenNetwork | None,
    sites: int | None = None,
    key: str = "data.site",
) -> int:
    counts = {
        "network.learners is {}": settings.learners,
        "the network given has {} nodes": given and given.matrices[0].shape[0],
        key + " names {} sites": sites,
    }
    known = {text.format(f"{count:,}"): int(count) for text, count in counts.items() if count}
    if not known:
        raise InputError("Set network.learners, or name a network in network.path.")
    if len(set(known.values())) > 1:
        raise InputError(
            f"The number of learners is unclear: {', but '.join(known)}. Make them agree; "
            "network.learners may be left out."
        )
    return next(iter(known.values()))


def family_of(settings: NetworkSettings) -> Family:
    return settings.graph or (
        "random-geometric" if settings.schedule == "moving" else "random-regular"
    )


def build_schedule(
    settings: NetworkSettings,
    given: GivenNetwork | None,
    seed: int,
    wanted_modes: Callable[[Topology, int | None], ModesWanted | None] = lambda *_: None,
    own: GraphSchedule | None = None,
) -> Schedule:
    """`wanted_modes` is told the one round that a topology is for, unless it comes again."""
    n, kind = count_learners(settings, given), settings.schedule
    family, threads = family_of(settings), min(usable_cpus(), MOST_THREADS)
    if kind not in ("round-robin", "random") and given:
        raise InputError(f'network.schedule = "{kind}" makes its own graphs. Give no others.')
    if kind == "moving" and family != "random-geometric":
        raise InputError('Moving nodes form a "random-geometric" graph. Leave network.graph out.')
    listed = given.matrices if given else None
    if family in CYCLES and not (given or own):
        listed = CYCLES[family](n, settings)

    def make(t: int) -> Topology:
        random = generator(seed, "graph", t - 1)
        guess = None
        if listed:
            weights = listed[t - 1]
        elif own:
            weights = _own_weights(own.graph(t, n, random), n, settings, t)
        elif kind == "moving":
            graph, guess = moving_graph(n, settings, seed, t)
            weights = weigh(graph, settings.weights)
        else:
            weights = draw_weights(family, n, settings, random)
        topology = analyse(weights, t - 1, guess, connected=settings.connects_each_round)
        wanted = wanted_modes(topology, t if is_made_each_round else None)
        return with_slow_modes(topology, wanted, guess) if wanted else topology

    is_fixed = family in FIXED and not own
    never_repeats = kind not in ("round-robin", "random") or family == "matching"
    is_made_each_round = never_repeats and not (is_fixed or listed)
    count = len(listed) if listed else 1 if is_fixed else settings.pool
    # Large graphs are made side by side, and those left over share their products instead.
    at_once = threads if not own and 100_000 <= n <= MOST_LEARNERS_AT_ONCE / threads else 1

    def made(rounds: range) -> list[Topology]:
        each = [slice(t, t + 1) for t in rounds]
        with one_blas_thread():  # ARPACK's many small products crawl on contended threads
            return context_with_threads(threads).run(in_threads, lambda t: make(t.start), each)

    pool = [each for some in cut(count, at_once) for each in made(range(1, count + 1)[some])]
    if is_made_each_round:
        return MadeEachRound(pool, lambda t: made(range(t, t + 1))[0])
    fix = "Raise network.pool, or make the graphs denser."
    if not given and settings.connectivity == "joint":
        require_connected(
            union([each.weights for each in pool]), "Even taken together, the pool", fix
        )
    return RandomPick(pool, seed) if kind == "random" else RoundRobin(pool)


def _own_weights(graph: Any, n: int, settings: NetworkSettings, t: int) -> Sparse:
    source = f"The graph of {settings.schedule} for round {t}"
    given = from_python(graph, settings.directed, source)
    matrix = given.matrices[0]
    if matrix.shape[0] != n:
        raise InputError(f"{source} has {matrix.shape[0]} nodes. Give it all {n} learners.")
    if settings.connects_each_round:
        require_connected(matrix, source, 'Set network.connectivity = "joint" to accept that.')
    if given.weighted:
        return checked_weights(matrix, source, settings)
    return weigh(matrix, settings.weights)
