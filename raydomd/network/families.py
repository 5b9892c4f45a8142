"""Random families of graphs, and drawing a member of any family."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator

from raydomd.base.errors import InputError
from raydomd.network.fixed_families import FIXED, complete
from raydomd.network.graphs import Sparse, adjacency, check_links, is_connected, within_radius
from raydomd.network.random_regular import random_regular
from raydomd.network.settings import NetworkSettings
from raydomd.network.weights import weigh

MOST_DRAWS = 100


def connecting_radius(n: int) -> float:
    """A radius at which n points in the unit square are usually connected."""
    return math.sqrt((2 * math.log(n) + 2) / (math.pi * n))


def _regular(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    return random_regular(n, settings.degree or min(8, n - 1), random)


def _geometric(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    return within_radius(random.random((n, 2)), settings.radius or connecting_radius(n))


def _erdos_renyi(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    usual = settings.degree / max(n - 1, 1) if settings.degree else 2 * math.log(n) / n
    probability = min(1.0, usual) if settings.probability is None else settings.probability
    check_links(probability * n * n)
    pairs = n * (n - 1) // 2
    chosen = random.choice(pairs, random.binomial(pairs, probability), replace=False)
    # Pair number p joins node p mod n to the one that is p // n + 1 further round the circle.
    return adjacency(n, chosen % n, (chosen % n + chosen // n + 1) % n)


def _small_world(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    import networkx as nx  # slow to import

    degree = settings.degree or 4
    if degree % 2:
        raise InputError("A small world starts from a ring, so network.degree must be even.")
    check_links(n * min(degree, n))
    rewiring = 0.1 if settings.probability is None else settings.probability
    seed = int(random.integers(1 << 32))
    return _numbered(nx.watts_strogatz_graph(n, min(degree, n), rewiring, seed))


def _scale_free(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    import networkx as nx

    added = max(1, (settings.degree or 4) // 2)  # links that each new node brings
    if n <= added:
        return complete(n)
    check_links(2 * n * added)
    return _numbered(nx.barabasi_albert_graph(n, added, int(random.integers(1 << 32))))


def _numbered(graph: Any) -> Sparse:
    return adjacency(len(graph), *np.array(graph.edges, int).reshape(-1, 2).T)


def _one_way(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    """A directed cycle through everyone, and further directed links at random."""
    extra, cycle = n * ((settings.degree or 4) - 1), random.permutation(n)
    check_links(extra)
    sources, targets = np.hstack([[cycle, np.roll(cycle, 1)], random.integers(n, size=(2, extra))])
    return adjacency(n, sources, targets, directed=True)


def _doubly_stochastic(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    """A random average of the identity and some permutations. It is not symmetric."""
    count = settings.degree or 8
    check_links(n * count)
    shares = random.uniform(0.5, 1.5, count + 1)
    columns = np.concatenate([np.arange(n), *(random.permutation(n) for _ in range(count))])
    entries = np.repeat(shares / shares.sum(), n), (np.tile(np.arange(n), count + 1), columns)
    return scipy.sparse.coo_array(entries, shape=(n, n)).tocsr()


def _matching(n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    """Random pairs. Of an odd number, one learner is left out."""
    return adjacency(n, *random.permutation(n)[: n // 2 * 2].reshape(2, -1))


# Each with the setting that makes it denser.
RANDOM: dict[str, tuple[Callable[[int, NetworkSettings, Generator], Sparse], str]] = {
    "random-regular": (_regular, "degree"),
    "random-geometric": (_geometric, "radius"),
    "erdos-renyi": (_erdos_renyi, "probability"),
    "small-world": (_small_world, "degree"),
    "scale-free": (_scale_free, "degree"),
    "one-way": (_one_way, "degree"),
    "doubly-stochastic": (_doubly_stochastic, "degree"),
    "matching": (_matching, ""),
}


def draw_weights(family: str, n: int, settings: NetworkSettings, random: Generator) -> Sparse:
    """The mixing matrix of one member, drawn again until it is connected if it has to be."""
    if family in FIXED:
        return weigh(FIXED[family](n), settings.weights)
    draw, denser = RANDOM[family]
    two_way = draw not in (_one_way, _doubly_stochastic)
    for _ in range(MOST_DRAWS):
        matrix = draw(n, settings, random)
        if not settings.connects_each_round or is_connected(matrix, two_way):
            return matrix if draw is _doubly_stochastic else weigh(matrix, settings.weights)
    raise InputError(
        f"{MOST_DRAWS} draws of a {family} graph of {n:,} learners were all disconnected. "
        f"Raise network.{denser}, or leave it out."
    )
