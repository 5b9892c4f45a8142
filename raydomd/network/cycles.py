"""Sparse graphs that take turns, and together give the exact mean in finitely many steps."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.network.graphs import Sparse, check_links
from raydomd.network.settings import NetworkSettings
from raydomd.network.weights import with_diagonal

_Links = tuple[Array, Array, float]  # who hears whom, and with which weight


def one_peer_exponential(n: int, settings: NetworkSettings) -> list[Sparse]:
    """In step k, i averages with i + 2ᵏ, one way. It is exact if n is a power of two."""
    nodes, steps = np.arange(n), (n - 1).bit_length()
    check_links(n * steps)
    return _matrices(n, {k: [(nodes, (nodes + (1 << k)) % n, 0.5)] for k in range(steps)})


def base(n: int, settings: NetworkSettings) -> list[Sparse]:
    """The simple Base-(k + 1) graph of Takezawa et al., which is exact for any n. k is the degree.

    The digits of n cut the learners into blocks, which first average themselves. Each block but
    the last then trades with all later learners, and averages itself again.
    """
    radix = (settings.degree or 1) + 1
    depth = next(e for e in range(n + 1) if radix ** (e + 1) > n)
    check_links(2 * n * min(radix, n) * (depth + 1))
    steps: dict[int, list[_Links]] = defaultdict(list)
    first, turn = 0, depth + (n // radix**depth > 1)
    for e in range(depth, -1, -1):
        parts, part = (n - first) // radix**e, radix**e
        if not parts:
            continue
        end = first + parts * part
        block, later = np.arange(first, end), np.arange(end, n)
        for digit in range(e + 1):
            steps[digit] += _cliques(block, radix**digit, radix if digit < e else parts)
        if len(later):
            for members in block.reshape(parts, part)[:, : len(later)]:
                weight = part / (n - first)
                steps[turn] += [(later, members, weight), (members, later, weight)]
            for digit in range(e):
                steps[turn + 1 + digit] += _cliques(block, radix**digit, radix)
        first, turn = end, turn + 1
    return _matrices(n, steps)


def _cliques(block: Array, unit: int, size: int) -> list[_Links]:
    """Between the members whose places differ in one digit, which has `size` values."""
    digits = (block - block[0]) // unit % size
    return [
        (block, block + ((digits + shift) % size - digits) * unit, 1 / size)
        for shift in range(1, size)
    ]


def _matrices(n: int, steps: dict[int, list[_Links]]) -> list[Sparse]:
    found = []
    for links in filter(None, map(steps.get, sorted(steps))):
        to, source = (np.concatenate([each[end] for each in links]) for end in (0, 1))
        weights = np.concatenate([np.full(len(own), weight) for own, _, weight in links])
        shared = scipy.sparse.coo_array((weights, (to, source)), shape=(n, n)).tocsr()
        found.append(with_diagonal(shared, shared.data))
    return found or [scipy.sparse.eye_array(n, format="csr")]


CYCLES: dict[str, Callable[[int, NetworkSettings], list[Sparse]]] = {
    "one-peer-exponential": one_peer_exponential,
    "base": base,
}
