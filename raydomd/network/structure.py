"""The nodes and links that a graph file lists by name. All other attributes are passed over."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from raydomd.base.errors import InputError, brief, counted
from raydomd.data.names import warn_of_twins
from raydomd.network.given import GivenNetwork, node_order
from raydomd.network.graphs import Sparse, adjacency, check_links


@dataclass
class Structure:
    labels: dict[str, str | None] = field(default_factory=dict)  # by id, in the file's order
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    one_way: list[bool] = field(default_factory=list)
    groups: set[str] = field(default_factory=set)  # the nodes that hold others

    def add_node(self, node: str | None, label: str | None = None) -> None:
        if node is None:
            raise ValueError("a node has no id")
        if node in self.labels:
            raise ValueError(f"two nodes have the id '{brief(node)}'")
        self.labels[node] = label

    def add_link(self, source: str | None, target: str | None, one_way: bool) -> None:
        if source is None or target is None:
            raise ValueError("a link lacks its source or its target")
        self.sources.append(source)
        self.targets.append(target)
        self.one_way.append(one_way)

    def names(self) -> dict[str, str]:
        """By id: the labels if those tell all nodes apart. A group without links is no node."""
        linked = {*self.sources, *self.targets}
        if unknown := linked - self.labels.keys():
            raise ValueError(f"a link ends at '{brief(min(unknown))}', which is no node")
        labels = {
            node: label
            for node, label in self.labels.items()
            if node in linked or node not in self.groups
        }
        are_distinct = len({*labels.values()} - {None}) == len(labels)
        return {node: str(label) if are_distinct else node for node, label in labels.items()}

    def graph(self, number: dict[str, int], directed: bool) -> Sparse:
        """`number` is each id's learner."""
        sources, targets = (
            np.fromiter(map(number.__getitem__, ends), int) for ends in (self.sources, self.targets)
        )
        back = ~(np.array(self.one_way, bool) & directed)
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
        each.graph({node: place[name] for node, name in own.items()}, directed)
        for each, own in zip(structures, names, strict=True)
    ]
    groups = len(structures[0].labels) - len(nodes)
    remarks = [f"{counted(groups, 'group')} without links left out"] * bool(groups)
    if not directed and any(any(each.one_way) for each in structures):
        remarks.append("its links' directions are ignored, as network.directed is not set")
    return GivenNetwork(graphs, False, nodes, tuple(remarks))
