"""The structure of GraphML, GEXF, GML and node-link JSON.

NetworkX's readers convert every attribute, so that an unused one can refuse a file, and they drop
nested and further graphs. A malformed file raises ValueError here.
"""

import html
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from raydomd.base.errors import brief
from raydomd.base.files import read_bytes, read_text
from raydomd.network.structure import Structure

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')

Entries = list[tuple[str, Any]]  # GML's keys, each with text or further entries


def read_xml(path: Path) -> list[Structure]:
    """GraphML or GEXF, which nest the same elements."""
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


def read_gml(path: Path) -> list[Structure]:
    tokens = (each for each in _GML_TOKEN.findall(read_text(path)) if each[0] != "#")
    graphs = [value for key, value in _gml_entries(tokens, None) if key == "graph"]
    structures = [Structure() for _ in graphs]
    for graph, structure in zip(graphs, structures, strict=True):
        _add_gml(graph, structure, False)
    return structures


def _gml_entries(tokens: Iterator[str], end: str | None) -> Entries:
    entries: Entries = []
    while (key := next(tokens, None)) != end:
        value = next(tokens, None)
        if key is None or value is None or value in ("]", '"') or key[0] in '[]"':
            raise ValueError(
                f"a bracket, a quote or a value is missing near '{brief(key or 'the end')}'"
            )
        is_quoted = value[0] == '"'
        text = html.unescape(value[1:-1]) if is_quoted else value
        entries.append((key.lower(), _gml_entries(tokens, "]") if value == "[" else text))
    return entries


def _add_gml(graph: Entries | str, structure: Structure, one_way: bool) -> None:
    if isinstance(graph, str):
        raise ValueError("a graph has no brackets")
    one_way = one_way or ("directed", "1") in graph
    for kind, entries in graph:
        if kind == "graph":
            _add_gml(entries, structure, one_way)
        if kind not in ("node", "edge") or isinstance(entries, str):
            continue
        own = {key: value for key, value in entries if isinstance(value, str)}
        if kind == "edge":
            structure.add_link(own.get("source"), own.get("target"), one_way)
            continue
        structure.add_node(own.get("id"), own.get("label"))
        nested = [each for each in entries if each[0] == "graph" and isinstance(each[1], list)]
        if nested or own.get("isgroup") == "1":
            structure.groups.add(own["id"])
        _add_gml(nested, structure, one_way)


def read_node_link(path: Path) -> list[Structure]:
    content = json.loads(read_text(path))
    try:
        return [*map(_node_link, content if isinstance(content, list) else [content])]
    except (KeyError, TypeError, AttributeError):
        raise ValueError(
            'it needs a list "nodes", and a list "links" or "edges" with "source" and "target"'
        ) from None


def _node_link(graph: dict[str, Any]) -> Structure:
    structure, nodes = Structure(), graph["nodes"]
    if "links" in graph and "edges" in graph and graph["links"] and graph["edges"]:
        raise ValueError('it has both "links" and "edges"')
    links = graph["links"] if graph.get("links") or "edges" not in graph else graph["edges"]
    ends = [(_json_id(link["source"]), _json_id(link["target"])) for link in links]
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), None)
    ids = [_json_id(node[key]) for node in nodes] if key else []
    # D3's first format has links name their nodes by place.
    by_place = not key or (
        all(isinstance(link["source"], int) for link in links)
        and not any(isinstance(node[key], int) for node in nodes)
        and (key == "name" or not {end for pair in ends for end in pair} <= {*ids})
    )
    for place in range(len(nodes)):
        name = ids[place] if ids else None
        structure.add_node(str(place) if by_place else name, name)
    for source, target in ends:
        structure.add_link(source, target, bool(graph.get("directed")))
    return structure


def _json_id(node: Any) -> str:
    """NetworkX writes a tuple as a list, and D3 may put the whole node in a link."""
    return (
        _json_id(node["id"])
        if isinstance(node, dict)
        else str(tuple(node) if isinstance(node, list) else node)
    )
