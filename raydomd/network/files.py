"""Which reader a network file needs."""

from pathlib import Path

from raydomd.base.errors import InputError, brief
from raydomd.base.files import require_file
from raydomd.formats.catalogue import GRAPH_FORMATS
from raydomd.formats.foreign import refuse_foreign, refuse_format
from raydomd.formats.format import Start
from raydomd.network.given import GivenNetwork
from raydomd.network.matrix_files import read_matrix_market, read_weights
from raydomd.network.metis import is_metis, read_metis
from raydomd.network.settings import NetworkSettings
from raydomd.network.structure import given_of
from raydomd.network.text_files import read_text_network

_FIX = "Save the graph as GraphML, or as a CSV of source and target."
_BY_SUFFIX = {
    ".metis": "metis",
    ".adjlist": "adjacency-list",
    ".mtx": "matrix-market",
    ".npy": "weights",
    **{suffix: each.name for each in GRAPH_FORMATS.values() for suffix in each.suffixes},
}


def read_network(path: Path, settings: NetworkSettings) -> GivenNetwork:
    require_file(path, "network.path")
    if path.is_dir():
        raise InputError(f"network.path names {path}, which is a folder. Name the graph's file.")
    kind = settings.format or _detect(Start(path))
    if kind == "weights":
        return read_weights(path, settings)
    if kind == "matrix-market":
        return read_matrix_market(path, settings)
    if kind != "metis" and kind not in GRAPH_FORMATS:
        return read_text_network(path, kind, settings)
    try:
        if kind == "metis":
            return read_metis(path)
        return given_of(GRAPH_FORMATS[kind].read(path), path, settings.directed)
    except InputError:
        raise
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path} cannot be read as {kind}: {brief(error, 200)}. Correct it, or set "
            "network.format."
        ) from None


def _detect(start: Start) -> str | None:
    """None for a table, whose columns decide."""
    refuse_foreign(start.path, start.content, _FIX)
    if start.content.startswith(b"\x93NUMPY") or start.suffix == ".npz":
        return "weights"
    if start.content.startswith(b"MATLAB"):
        refuse_format(start.path, "a MATLAB file, given as a network", _FIX)
    if start.text.startswith("%%MatrixMarket"):
        return "matrix-market"
    if found := next((each for each in GRAPH_FORMATS.values() if each.recognises(start)), None):
        return found.name
    is_counted = start.suffix == ".graph" and is_metis(start.path)
    return "metis" if is_counted else _BY_SUFFIX.get(start.suffix)
