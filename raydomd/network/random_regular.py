"""Random regular graphs, by pairing stubs in arrays. NetworkX's loop is too slow for a million."""

from collections import Counter

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.network.graphs import Sparse, adjacency, check_links


def random_regular(n: int, degree: int, random: np.random.Generator) -> Sparse:
    if degree >= n or n * degree % 2 or degree < min(2, n - 1):
        raise InputError(
            f"No connected graph of {n} learners gives each {degree} neighbours. Set "
            f"network.degree to an even number from 2 to {n - 1}, or leave it out."
            if n > 2
            else f"{n} learners cannot have {degree} neighbours each. Leave network.degree out."
        )
    check_links(n * degree)
    if degree == 2:  # only a single cycle is connected
        order = random.permutation(n)
        return adjacency(n, order, np.roll(order, 1))
    if 2 * degree < n:
        return adjacency(n, *_pairing(n, degree, random).T)
    # Dense pairings collide too often, so draw the missing edges instead.
    missing = adjacency(n, *_pairing(n, n - 1 - degree, random).T)
    return adjacency(n, *np.nonzero(missing.toarray() == 0))


def _pairing(n: int, degree: int, random: np.random.Generator) -> Array:
    while True:
        random.shuffle(stubs := np.repeat(np.arange(n), degree))
        edges = stubs.reshape(-1, 2)
        edges[:, 0], edges[:, 1] = np.minimum(*edges.T), np.maximum(*edges.T)
        if _untangle(edges, n, random):
            return edges


def _untangle(edges: Array, n: int, random: np.random.Generator) -> bool:
    """Swap ends with other edges until no loop or repeat is left. False if that gets stuck."""
    unsorted = edges[:, 0] * n + edges[:, 1]
    keys = np.sort(unsorted)
    changes: Counter[tuple[int, int]] = Counter()

    def count(u: int, v: int) -> int:
        first, after = np.searchsorted(keys, [u * n + v, u * n + v + 1])
        return int(after - first) + changes[u, v]

    twice = keys[1:][keys[1:] == keys[:-1]]
    suspects = np.flatnonzero(np.isin(edges[:, 0], twice // n, kind="table"))
    repeats = np.delete(suspects, np.unique(unsorted[suspects], return_index=True)[1])
    for index in np.union1d(repeats, np.flatnonzero(edges[:, 0] == edges[:, 1])):
        for _ in range(200):
            a, b = edges[index].tolist()
            if a != b and count(a, b) == 1:
                break
            other = int(random.integers(len(edges)))
            c, d = random.permutation(edges[other]).tolist()
            one, two = (min(a, c), max(a, c)), (min(b, d), max(b, d))
            if a != c and b != d and one != two and not count(*one) and not count(*two):
                changes.subtract([(a, b), (min(c, d), max(c, d))])
                changes.update([one, two])
                edges[index], edges[other] = one, two
        else:
            return False
    return True
