"""Dealing rows to learners. No row is dropped, and every learner gets at least one."""

import warnings

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.base.randomness import generator
from raydomd.data.settings import DataSettings
from raydomd.formats.names import in_order


def deal(
    labels: Array, learners: int, settings: DataSettings, seed: int, owners: Array | None = None
) -> tuple[Array, Array]:
    """Row numbers grouped by learner, and the size of each learner's shard.

    `owners` names each row's learner where the data itself says so.
    """
    rows = len(labels)
    if learners > rows:
        raise InputError(
            f"There are {learners:,} learners but only {rows:,} rows, and each learner needs a "
            f"row. Set network.learners to {rows:,} or fewer, or use more data."
        )
    if owners is None:
        owners = _owners(labels, learners, settings, generator(seed, "partition"))
    order = generator(seed, "shuffle").permutation(rows) if settings.shuffle else np.arange(rows)
    return order[np.argsort(owners[order], kind="stable")], np.bincount(owners, minlength=learners)


def site_owners(sites: Array, nodes: list[str] | None) -> tuple[Array, list[str]]:
    """Each row's learner, and the sites in the learners' order: the nodes', if names match."""
    distinct, owners = np.unique(sites, return_inverse=True)
    names = in_order(distinct.tolist())
    owners = np.argsort(names)[owners]
    if nodes and sorted(nodes) == sorted(names):
        place = {node: index for index, node in enumerate(nodes)}
        return np.array([place[name] for name in names])[owners], nodes
    if nodes and len(nodes) == len(names):
        warnings.warn(
            "The sites do not have the names of the network's nodes, so they are paired in order: "
            f"site {names[0]} is node {nodes[0]}, and so on.",
            stacklevel=1,
        )
    return owners, names


def _owners(
    labels: Array, learners: int, settings: DataSettings, random: np.random.Generator
) -> Array:
    in_turn = np.arange(len(labels)) % learners
    match settings.partition:
        case "round-robin":
            return in_turn
        case "iid":
            return random.permutation(in_turn)
        case "contiguous":
            return np.sort(in_turn)
        case "by-label":
            owners = np.empty_like(in_turn)
            owners[np.argsort(labels, kind="stable")] = np.sort(in_turn)
            return owners
        case "dirichlet":
            return _dirichlet(labels, learners, settings.concentration, random)


def _dirichlet(
    labels: Array, learners: int, concentration: float, random: np.random.Generator
) -> Array:
    """Each class is shared out in proportions drawn from a Dirichlet distribution."""
    owners = np.empty(len(labels), np.int64)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        shares = random.dirichlet(np.full(learners, concentration))
        owners[members] = random.choice(learners, len(members), p=shares)
    # A learner left with nothing takes a row from one that has more than one.
    empty = np.flatnonzero(np.bincount(owners, minlength=learners) == 0)
    spare = np.setdiff1d(np.arange(len(labels)), np.unique(owners, return_index=True)[1])
    owners[random.choice(spare, len(empty), replace=False)] = empty
    return owners
