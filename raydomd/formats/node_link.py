"""Node-link JSON, as NetworkX and D3 write it."""

import json
from pathlib import Path
from typing import Any

from raydomd.base.files import read_text
from raydomd.formats.format import GraphFormat
from raydomd.formats.structure import Structure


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


NODE_LINK = GraphFormat("node-link", r'\s*(\[\s*)?\{\s*"', (".json",), read_node_link)
