"""`seeds` and `[sweep]`: one experiment file that stands for many runs."""

import copy
import difflib
import itertools
import math
import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raydomd.base.errors import InputError
from raydomd.base.section import located
from raydomd.base.threads import cut
from raydomd.experiment.parsing import (
    PATH_ENDINGS,
    Tree,
    known_keys,
    names_a_class,
    override,
    validate,
)
from raydomd.experiment.settings import Experiment
from raydomd.experiment.swept_networks import with_network

MOST_MEMBERS = 10_000
# A user's algorithm may have an option with the name of any later key, so those need their table.
FIRST_KEYS = {
    "": "rounds seed dtype module_path data loss geometry network metrics runtime algorithms",
    "data": "path format name url stream task partition concentration shuffle batch scale "
    "intercept test_fraction test_path label site columns drop header delimiter decimal encoding "
    "labels_path image_size features path_length moves spread condition",
    "loss": "name l2 l1 reduction",
    "geometry": "mirror set radius",
    "network": "learners graph degree radius probability weights path format directed "
    "largest_component window schedule pool speed connectivity drop burst link_failure sleep away "
    "delay noise bits top_k",
    "metrics": "evaluation sample static_regret",
    "runtime": "actors consensus cpus_per_actor wait_seconds checkpoint_seconds max_restarts",
    "algorithms": "name label step step_schedule",
}


@dataclass(frozen=True)
class Member:
    name: str
    variant: dict[str, Any]  # the swept keys' values
    experiment: Experiment


def is_study_tree(tree: Tree) -> bool:
    return "seeds" in tree or "sweep" in tree


def expand(tree: Tree, folder: Path) -> list[Member]:
    """Every combination with every seed, each checked before any runs."""
    base = {key: value for key, value in tree.items() if key not in ("seeds", "sweep")}
    if not isinstance(tree.get("sweep", {}), dict):
        raise InputError("sweep must be a table of lists, such as [sweep] step = [0.1, 0.01].")
    sweep = dict(tree.get("sweep", {}))
    networks = sweep.pop("networks", None)  # as `networks_as_keys` leaves them
    axes = {_full_key(key, tree): values for key, values in _flattened(sweep).items()}
    if networks:
        if twice := axes.keys() & {"network", "network.graph", "network.path"}:
            raise InputError(f"[sweep] has both networks and {min(twice)}. Keep networks.")
        axes = {"network": list(networks)} | axes
    if "seed" in axes and "seeds" in tree:
        raise InputError("The seed is both in seeds and in [sweep]. Keep seeds.")
    axes["seed"] = axes.pop("seed", tree.get("seeds", [base.get("seed", 0)]))
    for key, values in axes.items():
        if not isinstance(values, list) or not values or len({*map(repr, values)}) < len(values):
            name = "seeds" if key == "seed" else f"sweep.{key}"
            raise InputError(f"{name} must be a list of values, none twice, such as [1, 2].")
    if (count := math.prod(map(len, axes.values()))) > MOST_MEMBERS:
        raise InputError(f"This study has {count:,} runs. Cut it to {MOST_MEMBERS:,} or fewer.")

    members = []
    for number, values in enumerate(itertools.product(*axes.values())):
        settings, own = dict(zip(axes, values, strict=True)), copy.deepcopy(base)
        for key, value in settings.items():
            if networks and key == "network":
                with_network(own, networks[value])
            else:
                override(own, key, value, folder)
        experiment = validate(own, folder)
        del settings["seed"]
        members.append(Member(f"{number:04d}", settings, experiment))
    return members


def anchor_paths(tree: Tree, base: Path) -> None:
    """Make every path absolute, for a tree that is about to leave its file."""
    for key, value in tree.items():
        # These hold labels and options, whatever their keys are called.
        if key != "algorithms" and key.rpartition(".")[2] != "relabel":
            tree[key] = _anchored(key, value, base)


def _anchored(key: str, value: Any, base: Path) -> Any:
    if isinstance(value, list):
        return [_anchored(key, each, base) for each in value]
    if isinstance(value, dict):
        anchor_paths(value, base)
    elif key.endswith(PATH_ENDINGS) and isinstance(value, str | os.PathLike):
        return located(value, base)
    return value


def _flattened(table: Tree, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return flat


def _full_key(key: str, tree: Tree) -> str:
    """A key's table may be left out where it is plain. An unknown key is an algorithm's option."""
    keys = known_keys()
    if names_a_class(tree.get("algorithms")):
        tables = FIRST_KEYS.items()
        keys = [f"{table}.{name}".lstrip(".") for table, own in tables for name in own.split()]
    if "." in key or key in keys:
        return key
    for table in ("problem", "model"):
        if key != "name" and isinstance(tree.get(table), dict) and key in tree[table]:
            return f"{table}.{key}"
    if key in ("drop", "header", "sheet", "array"):  # which [data] and [network] both have
        return "network.drop" if key == "drop" else f"data.{key}"
    by_name = {known.rpartition(".")[2]: known for known in keys}
    matches = [known for known in keys if known.endswith(f".{key}")]
    if len(matches) > 1:
        raise InputError(f"In [sweep], '{key}' could be {' or '.join(matches)}. Write it in full.")
    if not matches and (near := difflib.get_close_matches(key, by_name, 1, 0.8)):
        raise InputError(f"In [sweep], '{key}' is not known. Did you mean '{by_name[near[0]]}'?")
    return matches[0] if matches else f"algorithms.{key}"


def families(members: list[Member], most: int) -> list[list[Member]]:
    """The members in groups of at most so many, that differ in seed and algorithms alone."""
    alike: dict[object, dict[int, list[Member]]] = defaultdict(lambda: defaultdict(list))
    for member in members:
        experiment = member.experiment
        is_private = any(entry.options.get("privacy") for entry in experiment.algorithms)
        key = experiment.model_dump_json(exclude={"seed", "algorithms"}), is_private
        alike[key][experiment.seed].append(member)
    groups = []
    for by_seed in alike.values():
        seeds = [*by_seed.values()]
        for some in cut(len(seeds), most // max(map(len, seeds))):
            together = [*itertools.chain(*seeds[some])]
            groups += [together[part] for part in cut(len(together), most)]
    return groups
