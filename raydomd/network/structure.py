"""From the nodes and links that a file lists to the learners' graphs."""

from pathlib import Path

import numpy as np

from raydomd.base.errors import InputError, counted
from raydomd.formats.names import warn_of_twins
from raydomd.formats.structure import Structure
from raydomd.network.given import GivenNetwork, node_order
from raydomd.network.graphs import Sparse, adjacency, check_links


def _graph(structure: Structure, number: dict[str, int], directed: bool) -> Sparse:
    """`number` is each id's learner."""
    sources, targets = (
        np.fromiter(map(number.__getitem__, ends), int)
        for ends in (structure.sources, structure.targets)
    )
    back = ~(np.array(structure.one_way, bool) & directed)
    ends = np.append(sources, targets[back]), np.append(targets, sources[back])
    return adjacency(len(number), *ends, directed=True)


def given_of(structures: list[Structure], path: Path, directed: bool) -> GivenNetwork:
    """Several graphs on the same nodes take turns."""
    names = [each.names() for each in structures]
    if not (names and names[0]):
        raise ValueError("it has no graph with a node")
    nodes = node_order(names[0].values())
    if any({*own.values()} != {*nodes} for own in names[1:]):
        raise InputError(
            f"{path} holds {len(names):,} graphs on different nodes. Save the one that you mean in "
            "a file of its own, or give all the same nodes, so that they take turns."
        )
    warn_of_twins(nodes, str(path))
    check_links(sum(len(each.sources) for each in structures))
    place = {name: index for index, name in enumerate(nodes)}
    graphs = [
        _graph(each, {node: place[name] for node, name in own.items()}, directed)
        for each, own in zip(structures, names, strict=True)
    ]
    groups = len(structures[0].labels) - len(nodes)
    remarks = [f"{counted(groups, 'group')} without links left out"] * bool(groups)
    if not directed and any(any(each.one_way) for each in structures):
        remarks.append("its links' directions are ignored, as network.directed is not set")
    return GivenNetwork(graphs, False, nodes, tuple(remarks))
