"""Nodes that drift in straight lines through the unit square and bounce off its walls."""

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.randomness import generator
from raydomd.network.families import connecting_radius
from raydomd.network.graphs import Sparse, is_connected, within_radius
from raydomd.network.settings import NetworkSettings


def moving_graph(n: int, settings: NetworkSettings, seed: int, t: int) -> tuple[Sparse, Array]:
    """With a guess at its slowest modes: those of the square, at the nodes' positions."""
    random = generator(seed, "moving")
    starts, angles = random.random((n, 2)), random.uniform(0, 2 * np.pi, n)
    unfolded = starts + (t - 1) * settings.speed * np.column_stack([np.cos(angles), np.sin(angles)])
    positions, radius = 1 - np.abs(unfolded % 2 - 1), settings.radius or connecting_radius(n)
    graph = within_radius(positions, radius)
    # Where every round must be connected, the nodes raise their range until it is.
    while settings.connectivity == "each" and not is_connected(graph, two_way=True):
        radius *= 1.1
        graph = within_radius(positions, radius)
    return graph, np.cos(np.pi * positions).sum(axis=1)
