"""Which reader a network file needs."""

from pathlib import Path

from raydomd.base.errors import InputError, brief
from raydomd.base.files import require_file
from raydomd.formats.catalogue import GRAPH_FORMATS
from raydomd.formats.foreign import refuse_foreign, refuse_format
from raydomd.formats.format import FileHead
from raydomd.network.given import GivenNetwork
from raydomd.network.matrix_files import links_or_weights, read_weights
from raydomd.network.settings import NetworkSettings
from raydomd.network.structure import given_of
from raydomd.network.text_files import read_text_network

_FIX = "Save the graph as GraphML, or as a CSV of source and target."
_BY_SUFFIX = {
    ".adjlist": "adjacency-list",
    ".npy": "weights",
    **{suffix: each.name for each in GRAPH_FORMATS.values() for suffix in each.suffixes},
}


def read_network(path: Path, settings: NetworkSettings) -> GivenNetwork:
    require_file(path, "network.path")
    if path.is_dir():
        raise InputError(f"network.path names {path}, which is a folder. Name the graph's file.")
    kind = settings.format or _detect(FileHead(path))
    if kind == "weights":
        return read_weights(path, settings)
    if kind not in GRAPH_FORMATS:
        return read_text_network(path, kind, settings)
    try:
        if isinstance(found := GRAPH_FORMATS[kind].read(path), list):
            return given_of(found, path, settings.directed)
        return links_or_weights(found, settings, [str(i + 1) for i in range(found.shape[0])])
    except InputError:
        raise
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path} cannot be read as {kind}: {brief(error, 200)}. Correct it, or set "
            "network.format."
        ) from None


def _detect(start: FileHead) -> str | None:
    """None for a table, whose columns decide."""
    refuse_foreign(start.path, start.content, _FIX)
    if start.content.startswith(b"\x93NUMPY") or start.suffix == ".npz":
        return "weights"
    if start.content.startswith(b"MATLAB"):
        refuse_format(start.path, "a MATLAB file, given as a network", _FIX)
    found = (each.name for each in GRAPH_FORMATS.values() if each.recognises(start))
    return next(found, _BY_SUFFIX.get(start.suffix))
