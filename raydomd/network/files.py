"""Which reader a network file needs."""

import re
from collections.abc import Callable
from pathlib import Path

from raydomd.base.errors import InputError, brief
from raydomd.base.files import first_bytes, first_text, plain_suffix, require_file
from raydomd.base.foreign_formats import refuse_foreign, refuse_format
from raydomd.network.given import GivenNetwork
from raydomd.network.markup_files import read_gml, read_node_link, read_xml
from raydomd.network.matrix_files import read_matrix_market, read_weights
from raydomd.network.numbered_files import is_metis, read_metis, read_pajek
from raydomd.network.settings import Format, NetworkSettings
from raydomd.network.structure import Structure, given_of
from raydomd.network.text_files import read_text_network

_FIX = "Save the graph as GraphML, or as a CSV of source and target."
_BY_CONTENT: dict[str, Format] = {
    r"(?s)\s*<.*<gexf|\s*<gexf": "gexf",
    r"\s*<(\?xml|!--|graphml)": "graphml",
    r"%%MatrixMarket": "matrix-market",
    r"(?i)(\s|%.*)*+\*(vertices|network|partition|vector|permutation|cluster)\b": "pajek",
    r'\s*(\[\s*)?\{\s*"': "node-link",
    r'(\s|#.*|(Creator|Version)\s+("[^"]*"|\S+))*+graph\s*\[': "gml",
}
_BY_SUFFIX: dict[str, Format] = {
    ".graphml": "graphml",
    ".xml": "graphml",
    ".gexf": "gexf",
    ".gml": "gml",
    ".json": "node-link",
    ".metis": "metis",
    ".adjlist": "adjacency-list",
    ".mtx": "matrix-market",
    ".npy": "weights",
    ".npz": "weights",
}
_TABLES = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "a Feather file",
    b"MATLAB": "a MATLAB file",
    b"PK\3\4": "a workbook or a zip file",
}
_STRUCTURES: dict[str, Callable[[Path], list[Structure]]] = {
    "graphml": read_xml,
    "gexf": read_xml,
    "gml": read_gml,
    "node-link": read_node_link,
    "pajek": read_pajek,
}


def read_network(path: Path, settings: NetworkSettings) -> GivenNetwork:
    require_file(path, "network.path")
    kind = settings.format or _detect(path)
    if kind == "weights":
        return read_weights(path, settings)
    if kind == "matrix-market":
        return read_matrix_market(path, settings)
    if kind != "metis" and kind not in _STRUCTURES:
        return read_text_network(path, kind, settings)
    try:
        if kind == "metis":
            return read_metis(path)
        return given_of(_STRUCTURES[kind](path), path, settings.directed)
    except InputError:
        raise
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path} cannot be read as {kind}: {brief(error, 200)}. Correct it, or set "
            "network.format."
        ) from None


def _detect(path: Path) -> Format | None:
    """None for rows of text, whose columns decide."""
    start, suffix = first_bytes(path), plain_suffix(path)
    refuse_foreign(path, start, _FIX)
    if start.startswith(b"\x93NUMPY") or suffix == ".npz":
        return "weights"
    for mark, name in _TABLES.items():
        if start.startswith(mark):
            refuse_format(path, f"{name}, given as a network", _FIX)
    text = first_text(start)
    if kind := next((kind for each, kind in _BY_CONTENT.items() if re.match(each, text)), None):
        return kind
    return "metis" if suffix == ".graph" and is_metis(path) else _BY_SUFFIX.get(suffix)
