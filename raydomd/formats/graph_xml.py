"""GraphML and GEXF, which nest the same elements."""

import re
import warnings
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from raydomd.base.errors import brief
from raydomd.base.files import read_bytes, read_text
from raydomd.formats.format import GraphFormat
from raydomd.formats.structure import Structure


def read_xml(path: Path) -> list[Structure]:
    try:
        root = fromstring(read_bytes(path).lstrip())
    except (ParseError, LookupError, ValueError):
        try:  # its encoding may not be the one that it declares
            root = fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path)))
        except ParseError as error:
            raise ValueError(error) from None
    if (kind := _tag(root)) not in ("graphml", "gexf"):
        raise ValueError(f"it is XML of another kind, <{brief(kind)}>")
    graphs = [each for each in root if _tag(each) == "graph"]
    if any(each.get("mode") in ("dynamic", "slice") for each in graphs):
        warnings.warn(
            f"{path} says when its links exist, which is not read: all of them are used in every "
            "round. For a graph that changes, give a timed edge list.",
            stacklevel=1,
        )
    structures = [Structure() for _ in graphs]
    for graph, structure in zip(graphs, structures, strict=True):
        _add_xml(graph, structure, False, is_labelled=kind == "gexf")
        if kind == "graphml":  # whose links may bring nodes that were not declared
            for ends in zip(structure.sources, structure.targets, strict=True):
                structure.labels.update((end, None) for end in ends if end not in structure.labels)
    return structures


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _add_xml(parent: Element, structure: Structure, one_way: bool, is_labelled: bool) -> None:
    if default := parent.get("edgedefault") or parent.get("defaultedgetype"):
        one_way = default == "directed"
    for element in parent:
        tag = _tag(element)
        if tag == "node":
            structure.add_node(element.get("id"), element.get("label") if is_labelled else None)
            if any(_tag(child) in ("graph", "nodes") for child in element):
                structure.groups.add(element.attrib["id"])
            structure.groups.update(filter(None, [element.get("pid")]))
        elif tag == "edge":
            own = element.get("directed") or element.get("type")
            is_one_way = one_way if own is None else own in ("true", "1", "directed")
            structure.add_link(element.get("source"), element.get("target"), is_one_way)
        elif tag in ("hyperedge", "locator"):
            raise ValueError(f"it has a <{tag}>, and only plain nodes and links are read")
        if tag in ("graph", "nodes", "edges", "node", "edge"):
            _add_xml(element, structure, one_way, is_labelled)


GEXF = GraphFormat("gexf", r"(?s)\s*<.*<gexf|\s*<gexf", (".gexf",), read_xml)
GRAPHML = GraphFormat("graphml", r"\s*<(\?xml|!--|graphml)", (".graphml", ".xml"), read_xml)
