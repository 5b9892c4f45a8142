"""Pictures of topologies."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse.csgraph import shortest_path

from raydomd.base.arrays import Array
from raydomd.network.graphs import adjacency
from raydomd.report.canvas import PaperFigure
from raydomd.report.styles import COLOURS


def draw_topologies(sketches: list[dict[str, Any]], inches: float = 5) -> Figure:
    """All on one pair of axes, each in a unit square with room above for its title."""
    columns = min(3, len(sketches))
    rows, cell = -(-len(sketches) // columns), np.array([1.1, -1.4])
    side = inches / max(columns, 1.7) / cell[0]
    canvas = PaperFigure(figsize=(inches, -cell[1] * side * rows))
    axes = canvas.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set(xlim=(-0.05, columns * cell[0] - 0.05), ylim=(1.35 + rows * cell[1], 1.35))
    axes.set_axis_off()
    for index, sketch in enumerate(sketches):
        count, edges = sketch["shown"], np.array(sketch["edges"], int)
        corner = cell * divmod(index, columns)[::-1]
        points = corner + _positions(count, edges)
        axes.add_collection(LineCollection([*points[edges.T]], colors="#888888", linewidths=0.4))
        size = min(30, 1500 / count / columns) ** 0.5
        axes.plot(*points.T, "o", markersize=size, color=COLOURS[0], markeredgewidth=0)
        is_whole = count >= sketch["learners"]
        part = "" if is_whole else f"\n{count} of {sketch['learners']:,} learners"
        title = "directed" if sketch["sigma2"] is None else f"σ₂ = {sketch['sigma2']:.6g}"
        axes.text(
            corner[0] + 0.5,
            corner[1] + 1.06,
            title + part,
            ha="center",
            fontsize=max(7, 1.8 * inches),
        )
    return canvas


def _positions(count: int, edges: Array) -> Array:
    """Points in the unit square whose distances follow the hops, by stress majorisation.

    NetworkX's layouts would take longer to import than the whole page takes to draw.
    """
    hops = shortest_path(adjacency(count, *edges), unweighted=True)
    if np.isfinite(hops).all() and count > 2:
        centring = np.eye(count) - 1 / count
        points = np.linalg.eigh(-centring @ hops**2 @ centring).eigenvectors[:, -2:] @ [1, 1j]
        points += 1e-3 * np.exp(1j * np.arange(count))  # parts the nodes that are alike
        for _ in range(60):
            points = (hops * np.sign(points[:, None] - points)).mean(axis=1)
    else:
        points = np.exp(2j * np.pi * np.arange(count) / count)
    plane = np.column_stack([points.real, points.imag])
    plane -= (plane.max(axis=0) + plane.min(axis=0)) / 2
    return np.asarray(0.5 + plane / (2 * np.abs(plane).max() or 1))
