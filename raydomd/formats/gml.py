"""GML."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raydomd.base.errors import brief
from raydomd.base.files import read_text
from raydomd.formats.format import GraphFormat
from raydomd.formats.structure import Structure

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')

Entries = list[tuple[str, Any]]  # GML's keys, each with text or further entries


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


GML = GraphFormat(
    "gml", r'(\s|#.*|(Creator|Version)\s+("[^"]*"|\S+))*+graph\s*\[', (".gml",), read_gml
)
