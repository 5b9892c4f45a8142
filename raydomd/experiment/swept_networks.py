"""[sweep.networks]: families, files and matrices side by side, under short names."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, suggestion
from raydomd.base.section import located
from raydomd.experiment.parsing import Tree, validate
from raydomd.experiment.workload import NAMING_NETWORK
from raydomd.network.build import load_network
from raydomd.network.matrix_files import stacked_arrays
from raydomd.network.settings import Family

_FAMILIES = get_args(Family)


@contextmanager
def networks_as_keys(tree: Tree, folder: Path) -> Iterator[dict[str, Array]]:
    """Rewrite each as a table of [network]'s keys, and give the arrays of those that had no file.

    While the context lasts, a temporary file holds those arrays.
    """
    sweep, arrays = tree.get("sweep"), dict[str, Array]()
    if not isinstance(sweep, dict) or "networks" not in sweep:
        yield arrays
        return
    with tempfile.TemporaryDirectory() as scratch:
        file, tables = Path(scratch) / "given-network.npz", {}
        for number, (name, network) in enumerate(_named(sweep["networks"]).items()):
            if isinstance(network, str | Path):
                network = _family_or_file(network, folder)
            elif not isinstance(network, dict):
                own = _weighed(name, network, tree, folder)
                arrays |= {f"{number}/{part}": values for part, values in own.items()}
                network = {"path": str(file), "array": str(number)}
            tables[name] = network
        sweep["networks"] = tables
        np.savez(file, allow_pickle=False, **arrays)
        yield arrays


def move_given(tree: Tree, path: str) -> None:
    """Point the networks that had no file at the study's own copy of their arrays."""
    for table in tree["sweep"]["networks"].values():
        if Path(table.get("path", "")).name == path and "array" in table:
            table["path"] = path


def with_network(tree: Tree, keys: Tree) -> None:
    """The other keys of [network] stay."""
    others = tree.get("network", {})
    if isinstance(others, dict):
        tree["network"] = {key: others[key] for key in others if key not in NAMING_NETWORK} | keys


def _named(networks: Any) -> dict[str, Any]:
    if isinstance(networks, list) and all(isinstance(each, str | Path) for each in networks):
        by_name = {Path(each).name.partition(".")[0]: each for each in networks}
        networks = by_name if len(by_name) == len(networks) else None
    if not isinstance(networks, dict) or not networks:
        raise InputError(
            "sweep.networks must give each network a name of its own, such as "
            '{ ring = "ring", club = "karate.mtx" }.'
        )
    return {str(name): network for name, network in networks.items()}


def _family_or_file(text: str | Path, folder: Path) -> Tree:
    if text in _FAMILIES:
        return {"graph": text}
    if not Path(path := located(text, folder)).exists():
        raise InputError(
            f"In sweep.networks, '{text}' is neither a family of graphs nor a file. "
            f"{suggestion(str(text), _FAMILIES)}"
        )
    return {"path": path}


def _weighed(name: str, network: Any, tree: Tree, folder: Path) -> dict[str, Array]:
    sweep = tree["sweep"]
    if {"weights", "network.weights"} & sweep.keys() or "weights" in sweep.get("network", ()):
        raise InputError(f"To sweep network.weights, give the network '{name}' as a file.")
    settings = validate({"network": tree.get("network", {})}, folder).network
    try:
        given = load_network(settings, network)
    except InputError as error:
        raise InputError(f"In sweep.networks, '{name}': {error}") from None
    assert given
    return stacked_arrays(given)
