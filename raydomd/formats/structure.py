"""The nodes and links that a graph file lists by name. All other attributes are passed over.

NetworkX's readers convert every attribute, so that an unused one can refuse a file, and they drop
nested and further graphs. Hence these formats have readers of their own.
"""

from dataclasses import dataclass, field

from raydomd.base.errors import brief

MOST_NODES = 10_000_000  # that a file may claim to have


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
