"""Reading an experiment, applying overrides, and saying plainly what is wrong with it."""

import os
import re
import tomllib
from collections.abc import Mapping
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
from raydomd.experiment.own_code import name_of
from raydomd.experiment.settings import Experiment
from raydomd.geometry.geometry import Geometry
from raydomd.network.build import GraphSchedule
from raydomd.problems.losses import Loss
from raydomd.problems.problem import Problem

Source = str | os.PathLike[str] | Mapping[str, Any]
Tree = dict[str, Any]
PATH_ENDINGS = ("path", "sites")  # of the keys that name files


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
        return _plain(source), Path()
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


def _plain(value: Any) -> Any:
    """A copy made of the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, type | FunctionType):
        return name_of(value)
    if isinstance(value, Algorithm | Loss | Stream | Geometry | GraphSchedule | Problem):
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
        targets = _algorithms(tree, ".".join(tables[1:]), key)
    else:
        for table in tables:
            targets = [targets[0].setdefault(table, {})]
            if not isinstance(targets[0], dict):
                raise InputError(f"Cannot set {key}: {table} is a value, not a table.")
    for target in targets:
        target[name] = _plain(value)


def _algorithms(tree: Tree, label: str, key: str) -> list[Tree]:
    entries = tree.setdefault("algorithms", [{}])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("Write each algorithm under [[algorithms]], with double brackets.")
    labels = [str(entry.get("label") or entry.get("name", "domd-madgc")) for entry in entries]
    if label and label not in labels:
        raise InputError(f"Cannot set {key}: no label is '{label}'. {suggestion(label, labels)}")
    return [entry for entry, own in zip(entries, labels, strict=True) if label in ("", own)]


def validate(tree: Tree, folder: Path) -> Experiment:
    try:
        return Experiment.model_validate(tree, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error)) from None


def explain(error: ValidationError, prefix: str = "") -> str:
    """One sentence or two for each wrong key."""
    by_key: dict[str, list[Any]] = {}
    for detail in error.errors():
        by_key.setdefault(prefix + _key(detail), []).append(detail)
    return " ".join(_sentence(key, details) for key, details in list(by_key.items())[:4])


def _key(detail: Any) -> str:
    parts = list(detail["loc"])
    # pydantic adds the name of the alternative that failed, such as "constrained-int".
    if detail["type"] != "extra_forbidden" and len(parts) > 1:
        kinds = ("literal[", "constrained-", "function-", "list[", "lax-or-strict[")
        parts = [
            part
            for part in parts
            if part not in ("int", "str", "float", "bool") and not str(part).startswith(kinds)
        ]
    dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
    return dotted.lstrip(".")


def _sentence(key: str, details: list[Any]) -> str:
    kind, given = details[0]["type"], details[0]["input"]
    if kind == "extra_forbidden":
        return f"Unknown key '{key}'. {_nearest_key(key)}"
    if kind == "value_error":
        return f"{details[0]['ctx']['error']}."
    if kind == "missing":
        return f"{key} is needed."
    if kind == "model_type" and key.startswith("algorithms["):
        return f'{key} must be a table with a name, such as {{"name": {given!r}}}.'
    if kind == "model_type":
        return f"{key} must be a table, written under [{key}]."
    if kind == "list_type" and key == "algorithms":
        return "Write each algorithm under [[algorithms]], with double brackets."
    wanted = " or ".join(detail["msg"].removeprefix("Input should be ") for detail in details)
    shown = repr(given) if len(repr(given)) < 60 else f"a {type(given).__name__}"
    if not details[0]["msg"].startswith("Input should be"):
        return f"{key} is {shown}. {wanted}."
    return f"{key} is {shown}, but must be {wanted}."


def known_keys(model: type[BaseModel] = Experiment, prefix: str = "") -> list[str]:
    """Every dotted key, but for the algorithms' own options."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += known_keys(kind, f"{prefix}{name}.")
    return keys


def _nearest_key(key: str) -> str:
    table, _, name = key.rpartition(".")
    keys = [*known_keys(), "seeds", "sweep"]
    if elsewhere := [known for known in keys if known.rpartition(".")[2] == name]:
        top = " It belongs above the first table." if "." not in elsewhere[0] else ""
        return f"Did you mean '{elsewhere[0]}'?{top}"
    siblings = [known.rpartition(".") for known in keys]
    return suggestion(name, [own for parent, _, own in siblings if parent == table])
