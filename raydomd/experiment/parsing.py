"""Reading an experiment, applying overrides, and saying plainly what is wrong with it."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import chain
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from raydomd.algorithms.algorithm import Algorithm
from raydomd.base.errors import InputError, suggestion
from raydomd.base.files import read_text
from raydomd.base.section import located
from raydomd.data.streams import Stream
from raydomd.experiment.settings import Experiment, SharedOptions
from raydomd.faults.attack import Attack
from raydomd.faults.compressor import Compressor
from raydomd.faults.fault import Fault
from raydomd.geometry.feasible import FeasibleSet
from raydomd.geometry.geometry import Geometry
from raydomd.metrics.metric import Metric
from raydomd.network.build import GraphSchedule
from raydomd.parts.explain import explain
from raydomd.parts.own_code import name_of
from raydomd.parts.tables import NamedPart
from raydomd.problems.losses import Loss
from raydomd.problems.problem import Problem

Source = str | os.PathLike[str] | Mapping[str, Any]
Tree = dict[str, Any]
PATH_ENDINGS = ("path", "sites")  # of the keys that name files
PARTS = (
    Algorithm,
    Attack,
    Compressor,
    Fault,
    FeasibleSet,
    Geometry,
    GraphSchedule,
    Loss,
    Metric,
    Problem,
    Stream,
)


def read_source(source: Source, overrides: Mapping[str, Any] | None = None) -> tuple[Tree, Path]:
    """The experiment as nested dictionaries, and the folder that its paths start from."""
    tree, folder = _read_tree(source)
    for key, value in (overrides or {}).items():
        override(tree, key, value)
    if names_a_class(tree):
        tree.setdefault("module_path", ".")
    return tree, folder


def names_a_class(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(names_a_class, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and re.fullmatch(r"[\w.]+:[\w.<>]+", value) is not None


def _read_tree(source: Source) -> tuple[Tree, Path]:
    if isinstance(source, Mapping):
        return as_plain(source), Path()
    path = Path(source)
    if not path.is_file():
        raise InputError(f"The experiment file {path} does not exist. Check the path.")
    text = read_text(path)
    try:
        return tomllib.loads(text), path.parent
    except tomllib.TOMLDecodeError as error:
        hint = "Text needs straight quotes around it, and numbers a decimal point."
        if "\\" in text:
            hint = "Write Windows paths with / or inside 'single quotes'."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None


def as_plain(value: Any) -> Any:
    """A copy made of the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain(item) for item in value]
    if isinstance(value, type | FunctionType):
        return name_of(value)
    if isinstance(value, PARTS):
        name = type(value).__name__
        raise InputError(
            f"The experiment holds an instance of {name}. Give the class itself, without brackets, "
            f'and any options as keys beside it: {{"name": {name}, ...}}.'
        )
    if hasattr(value, "state_dict"):
        raise InputError(
            "The experiment holds a PyTorch module. Give a function that makes it, so that each "
            'seed has its own first weights: {"model": {"name": make_module}}.'
        )
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A value that is not TOML is taken as text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, such as runtime.actors=4, not '{text}'.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def override(tree: Tree, key: str, value: Any, folder: Path = Path()) -> None:
    """Set a dotted key. algorithms.step sets it for all, algorithms.LABEL.step for one."""
    *tables, name = key.split(".")
    if tables[:1] == ["sweep"]:
        tables, name = ["sweep"], key.removeprefix("sweep.")
    if name.endswith(PATH_ENDINGS) and isinstance(value, str | os.PathLike):
        value = located(value, folder)
    targets = [tree]
    if tables[:1] == ["algorithms"]:
        targets, tables = _algorithms(tree, key)
    for table in tables:
        targets = [each.setdefault(table, {}) for each in targets]
        if not all(isinstance(each, dict) for each in targets):
            raise InputError(f"Cannot set {key}: {table} is a value, not a table.")
    for target in targets:
        target[name] = as_plain(value)


def _labels(entry: Tree) -> list[str]:
    """A class without a label of its own also goes by module:Class."""
    name = str(entry.get("name", "domd-madgc"))
    usual = re.split("[:.]", name)[-1]
    return [usual, name] if (label := str(entry.get("label") or usual)) == usual else [label]


def split_option(key: str, labels: Iterable[str]) -> tuple[str, list[str]]:
    """The label in a key of the algorithms, if it has one, and the path within their tables."""
    rest = key.removeprefix("algorithms.")
    label = max((each for each in labels if rest.startswith(f"{each}.")), key=len, default="")
    return label, rest.removeprefix(f"{label}.").split(".")


def takers(key: str, entries: list[Tree]) -> list[Tree]:
    """The algorithms that a key is for. One within a table is for those that have the table."""
    label, (option, *within) = split_option(key, chain(*map(_labels, entries)))
    named = [entry for entry in entries if label in ("", *_labels(entry))]
    return [entry for entry in named if within and entry.get(option) is not None] or named


def _algorithms(tree: Tree, key: str) -> tuple[list[Tree], list[str]]:
    """Those that a key is for, and the tables within them that lead to it."""
    entries = tree.setdefault("algorithms", [{}])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("Write each algorithm under [[algorithms]], with double brackets.")
    labels, entries = [*chain(*map(_labels, entries))], takers(key, entries)
    label, (*tables, _) = split_option(key, labels)
    if tables and tables[0] not in {*SharedOptions.model_fields, *chain(*entries)}:
        wanted = ".".join(filter(None, [label, *tables]))
        raise InputError(f"Cannot set {key}: no label is '{wanted}'. {suggestion(wanted, labels)}")
    return entries, tables


def validate(tree: Tree, folder: Path) -> Experiment:
    try:
        return Experiment.model_validate(tree, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, nearest=_nearest_key)) from None


def without_defaults(recorded: Tree) -> Tree:
    """A run's experiment, without the keys of its tables that say nothing."""
    tree = dict(recorded)
    for table, defaults in _defaults().items():
        if isinstance(defaults, dict) and table != "geometry":  # whose defaults vary
            own = tree.pop(table, {})
            if kept := {key: own[key] for key in own if own[key] != defaults.get(key)}:
                tree[table] = kept
    return tree


@cache
def _defaults() -> Tree:
    return Experiment.model_validate({}).model_dump(mode="json")


def known_keys(model: type[BaseModel] = Experiment, prefix: str = "") -> list[str]:
    """Every dotted key, but for the algorithms' own options."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if isinstance(kind, type) and issubclass(kind, BaseModel) and _has_keys(kind, name):
                keys += known_keys(kind, f"{prefix}{name}.")
    return keys


def _has_keys(kind: type, name: str) -> bool:
    """A part that is given in place of a name has only options."""
    return kind is not NamedPart and name not in ("set", "attack")


def _nearest_key(key: str) -> str:
    table, _, name = key.rpartition(".")
    keys = [*known_keys(), "seeds", "sweep"]
    if elsewhere := [known for known in keys if known.rpartition(".")[2] == name]:
        top = " It belongs above the first table." if "." not in elsewhere[0] else ""
        return f"Did you mean '{elsewhere[0]}'?{top}"
    siblings = [known.rpartition(".") for known in keys]
    return suggestion(name, [own for parent, _, own in siblings if parent == table])
